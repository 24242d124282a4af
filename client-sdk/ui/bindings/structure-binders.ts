import { signal, untracked, type Signal } from "@preact/signals-core";
import { Collection } from "../../../shared/model/collection.js";
import { Model } from "../../../shared/model/model.js";
import { idOf } from "../../../shared/model/plain-data.js";
import { refuse } from "../../../shared/model/refuse.js";
import type { Stop } from "../../../shared/model/source.js";
import { arrange } from "../core/arrange.js";
import { parseMarkup } from "../views/markup.js";
import type { Scope, Structure } from "./binder.js";
import { evaluate, modelAt } from "./expression.js";
import { parse } from "./parse.js";

type StructureBinder = (element: HTMLElement, structure: Structure) => Stop;

/** The attributes that replace their element with copies. The first that it has takes charge. */
export const REPEATERS = ["bind-each", "bind-if"];

interface Row {
  element: Element;
  value: Signal<unknown>;
  index: Signal<number>;
  stop: Stop;
}

/** Replaces an element with a copy for each value in a list, and keeps the copies of the values that stay. */
function repeat(
  element: Element,
  { follow, bind }: Structure,
  list: () => unknown[],
  scopeOf: (value: Row["value"], index: Row["index"]) => Scope,
): Stop {
  const anchor = new Comment();
  let rows: Row[] = [];
  element.replaceWith(anchor);
  follow(() => {
    const values = list();
    untracked(() => {
      // Keyed afresh, since a row may have replaced its own value. Rows with one key are taken in order.
      const spare = new Map<unknown, Row[]>();
      const like = (value: unknown): Row[] => {
        const key = idOf(value) ?? value;
        return spare.get(key) ?? (spare.set(key, []).get(key) as Row[]);
      };
      for (const row of rows) like(row.value.value).push(row);
      rows = values.map((given, at) => {
        const row = like(given).shift();
        if (row) return ((row.value.value = given), (row.index.value = at), row);
        const [value, index, copy] = [signal(given), signal(at), element.cloneNode(true) as Element];
        for (const name of REPEATERS) copy.removeAttribute(name);
        return { element: copy, value, index, stop: bind([copy], scopeOf(value, index)) };
      });
      for (const row of [...spare.values()].flat()) {
        row.stop();
        row.element.remove();
      }
      arrange(
        anchor,
        rows.map((row) => row.element),
      );
    });
  });
  return () => rows.forEach((row) => row.stop());
}

function bindIf(element: HTMLElement, structure: Structure): Stop {
  const { source, scope } = structure;
  const expression = parse(source);
  return repeat(
    element,
    structure,
    () => (evaluate(expression, scope) ? [0] : []),
    () => scope,
  );
}

function bindEach(element: HTMLElement, structure: Structure): Stop {
  const { source, scope } = structure;
  const [, name = "", indexName = "index", path = ""] =
    /([\w$]+)(?:\s*,\s*([\w$]+))?\s+in\s(.+)/s.exec(source) ?? refuse('Expected "item in list".');
  const expression = parse(path);
  // A row is always one element, so a condition on it can only hide it.
  const condition = element.getAttribute("bind-if");
  if (condition) element.setAttribute("bind-show", condition);

  const list = (): unknown[] => {
    const given = expression(scope);
    const values = (given instanceof Collection ? given.items : evaluate(() => given, scope)) ?? [];
    return Array.isArray(values) ? values : refuse(`${path} is not an array.`);
  };
  return repeat(element, structure, list, (value, index) => {
    // Its <select> may have been waiting for this very option.
    if (element.matches("option")) scope.sync();
    const whole = (): Model<unknown> => modelAt(expression, scope) as Model<unknown>;
    // An entry of a model's array is a model too, so that writing to it makes a new array.
    const entry =
      !(value.value instanceof Model) &&
      whole() instanceof Model &&
      new Model(
        () => value.value,
        (next) =>
          whole()
            .lens([index.value])
            .set((value.value = next)),
      );
    return Object.create(scope, {
      [name]: { get: () => entry || value.value },
      [indexName]: { get: () => index.value },
    });
  });
}

/** Shows a template, with the controller of the same name. */
function showTemplate(element: HTMLElement, { options, bind }: Structure, name: string, scope: Scope): Stop {
  const template =
    document.querySelector(`:is(template,script)[name="${CSS.escape(name)}"]`) ??
    refuse(`There is no <template name="${name}">.`);
  element.replaceChildren(parseMarkup(template.innerHTML));
  return bind(element.children, scope, options.controllers?.[name]);
}

function bindRoute(element: HTMLElement, structure: Structure): Stop {
  const { route } = structure.options.router ?? refuse("bindPage was given no router.");
  let shown: unknown;
  let stop: Stop | undefined;
  structure.follow(() => {
    const current = route.get();
    if (shown === current) return;
    const { name, params, query } = (shown = current);
    untracked(() => {
      stop = void stop?.();
      element.replaceChildren();
      if (name)
        stop = showTemplate(
          element,
          structure,
          name,
          Object.assign(Object.create(structure.scope), { params, query }),
        );
    });
  });
  return () => stop?.();
}

export const STRUCTURE_BINDERS: Record<string, StructureBinder> = {
  each: bindEach,
  if: bindIf,
  route: bindRoute,
  partial: (element, structure) =>
    showTemplate(element, structure, structure.source, Object.create(structure.scope)),
};

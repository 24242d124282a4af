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

interface Row {
  element: Element;
  value: Signal<unknown>;
  index: Signal<number>;
  stop: Stop;
}

/** Takes an element out of the page to serve as a pattern. Its copies go after the comment that is returned. */
function toPattern(element: Element, attribute: string): [anchor: Comment, copy: () => Element] {
  const anchor = new Comment();
  const pattern = element.cloneNode(true) as Element;
  pattern.removeAttribute(attribute);
  element.replaceWith(anchor);
  return [anchor, () => pattern.cloneNode(true) as Element];
}

function bindIf(element: HTMLElement, { watch, bind, scope }: Structure): Stop {
  const [anchor, copy] = toPattern(element, "bind-if");
  let hide: Stop | undefined;
  watch((isShown) => {
    if (!isShown) hide = void hide?.();
    else if (!hide) {
      const shown = copy();
      anchor.after(shown);
      const stop = bind([shown], scope);
      hide = () => (stop(), shown.remove());
    }
  });
  return () => hide?.();
}

function bindEach(element: HTMLElement, { source, scope, follow, bind }: Structure): Stop {
  const [, name = "", indexName = "index", list = ""] =
    /^\s*([\w$]+)\s*(?:,\s*([\w$]+)\s*)?\sin\s(.+)/s.exec(source) ?? refuse('Expected "item in list".');
  const expression = parse(list);
  // A row is always one element, so a condition on it can only hide it.
  const condition = element.getAttribute("bind-if");
  if (condition) element.setAttribute("bind-show", condition);
  element.removeAttribute("bind-if");
  const [anchor, copy] = toPattern(element, "bind-each");
  let rows = new Map<unknown, Row>();

  const makeRow = (first: unknown, at: number): Row => {
    const [value, index, row] = [signal(first), signal(at), copy()];
    // An entry of a model's array is a model too, so that writing to it makes a new array.
    const whole = first instanceof Model ? undefined : modelAt(expression, scope);
    const entry =
      whole instanceof Model &&
      new Model(
        () => value.value,
        (next) =>
          (modelAt(expression, scope) as Model<unknown>).lens([index.value]).set((value.value = next)),
      );
    const inner: Scope = Object.create(scope, {
      [name]: { get: () => entry || value.value },
      [indexName]: { get: () => index.value },
    });
    return { element: row, value, index, stop: bind([row], inner) };
  };

  follow(() => {
    const given = expression(scope);
    const values = (given instanceof Collection ? given.items : evaluate(() => given, scope)) ?? [];
    if (!Array.isArray(values)) refuse(`${list} is not an array.`);
    untracked(() => {
      const before = rows;
      rows = new Map();
      values.forEach((value, index) => {
        const id = idOf(value) ?? value;
        // A repeated value is known by its position.
        const key = rows.has(id) ? `\0${index}` : id;
        const row = before.get(key) ?? makeRow(value, index);
        before.delete(key);
        rows.set(key, row);
        row.value.value = value;
        row.index.value = index;
      });
      for (const row of before.values()) {
        row.stop();
        row.element.remove();
      }
      arrange(
        anchor,
        [...rows.values()].map((row) => row.element),
      );
    });
  });
  return () => rows.forEach((row) => row.stop());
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

/** The first of these on an element takes charge of what is inside it. */
export const STRUCTURE_BINDERS: Record<string, StructureBinder> = {
  each: bindEach,
  if: bindIf,
  route: bindRoute,
  partial: (element, structure) =>
    showTemplate(element, structure, structure.source, Object.create(structure.scope)),
};

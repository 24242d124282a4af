import { effect, signal, untracked, type Signal } from "@preact/signals-core";
import { Collection } from "../../../shared/model/collection.js";
import { Model } from "../../../shared/model/model.js";
import { checkShape, idOf } from "../../../shared/model/plain-data.js";
import { ReadonlyModel, unwrap } from "../../../shared/model/readonly-model.js";
import { refuse } from "../../../shared/model/refuse.js";
import { remember } from "../../../shared/model/remember.js";
import type { Stop } from "../../../shared/model/source.js";
import { arrange } from "../core/arrange.js";
import { attempt } from "../core/report.js";
import { parseMarkup } from "../views/markup.js";
import { extend, type StructureContext } from "./binder.js";
import { assign, evaluate, member, modelAt, type Expression } from "./expression.js";
import { parse } from "./parse.js";

/** What `bind-each` says. A lone `bind-if` has no name, and a list of one. */
type Loop = [list: Expression, name: string | undefined, indexName: string];

type Row = [element: Element, value: Signal<unknown>, index: Signal<number>, stop: Stop];

/** Makes and binds a copy of the element for one entry of a list. */
function makeRow(
  element: Element,
  { scope, options, bind }: StructureContext,
  [list, name, indexName]: Loop,
  given: unknown,
  at: number,
): Row {
  const value = signal(given);
  const index = signal(at);
  const copy = element.cloneNode(true) as Element;
  const write = (next: unknown): unknown =>
    assign(
      member(list, () => index.value),
      scope,
      (value.value = next),
    );
  // An entry of a model's array is a model too, so that writing to it makes a new array.
  const entry = !(given instanceof ReadonlyModel) && modelAt(list, scope) && new Model(value, write);
  copy.removeAttribute("bind-each");
  copy.removeAttribute("bind-if");
  // Its <select> may have been waiting for this very option.
  if (copy.matches("option,optgroup")) options.sync();
  return [
    copy,
    value,
    index,
    bind(
      [copy],
      name
        ? Object.create(scope, {
            [name]: { get: () => entry || value.value, set: write },
            [indexName]: { get: () => index.value },
          })
        : scope,
    ),
  ];
}

/** Replaces an element with a copy for each entry that meets the condition, and keeps the copies of those that stay. */
export function repeat(element: HTMLElement, context: StructureContext): Stop {
  const [, name, indexName = "index", path = "[0]"] =
    /([\p{L}\w$]+)(?:\s*,\s*([\p{L}\w$]+))?\s+in\s(.+)/su.exec(context.source) ??
    (context.source === null ? [] : refuse('Expected "item in list".'));
  const list = parse(path);
  const condition = parse(element.getAttribute("bind-if") ?? "1");
  const anchor = new Comment();
  let rows: Row[] = [];
  element.replaceWith(anchor);
  context.watch(
    (entries: [value: unknown, at: number][]) => {
      // Keyed afresh, since a row may have replaced its own value. Rows with one key are taken in order.
      const spare = new Map<unknown, Row[]>();
      const like = (value: unknown): Row[] => remember(spare, idOf(value) ?? value, () => []);
      for (const row of rows) like(row[1].value).push(row);
      rows = entries.map(([value, at]) => {
        const row = like(value).shift() ?? makeRow(element, context, [list, name, indexName], value, at);
        row[1].value = value;
        row[2].value = at;
        return row;
      });
      for (const [copy, , , stop] of [...spare.values()].flat()) {
        stop();
        copy.remove();
      }
      arrange(
        anchor,
        rows.map(([copy]) => copy),
      );
    },
    (scope) => {
      const given = list(scope);
      return checkShape(
        ((given instanceof Collection ? given.items : unwrap(given)) ?? []) as unknown[],
        Array,
        path,
      )
        .map((value, at) => [value, at])
        .filter(([value, at]) =>
          evaluate(condition, name ? extend(scope, { [name]: value, [indexName]: at }) : scope),
        );
    },
  );
  return () => rows.forEach(([, , , stop]) => stop());
}

/** Shows a template, with the controller of the same name. */
export function bindPartial(
  element: HTMLElement,
  { source, scope, options, bind }: StructureContext,
  members?: object,
): Stop {
  const template =
    document.querySelector(`:is(template,script)[name="${CSS.escape(source)}"]`) ??
    refuse(`There is no <template name="${source}">.`);
  element.replaceChildren(parseMarkup(template.innerHTML));
  return bind(element.children, extend(scope, members), options.controllers?.[source]);
}

export function bindRoute(element: HTMLElement, context: StructureContext): Stop {
  const { route } = context.options.router ?? refuse("bindPage needs a router.");
  // What an effect returns runs before its next turn, and when it is stopped.
  return effect(() => {
    const { name, params, query } = route.get();
    element.replaceChildren();
    return untracked(
      () =>
        name && attempt(element, () => bindPartial(element, { ...context, source: name }, { params, query })),
    ) as Stop;
  });
}

import { computed } from "@preact/signals-core";
import { lens, type Lens } from "./lens.js";
import { Model, model } from "./model.js";
import { shapeOf, type Fields } from "./plain-data.js";
import { ReadonlyModel } from "./readonly-model.js";

/** A template with each model replaced by its value. */
export type Combined<T> =
  T extends ReadonlyModel<infer Value>
    ? Value
    : T extends Date | ((...args: never) => unknown)
      ? T
      : { [Key in keyof T]: Combined<T[Key]> };

type Part = [focus: Lens<unknown, unknown>, model: ReadonlyModel<unknown>];

function partsOf(template: unknown, path: string[]): Part[] {
  if (template instanceof ReadonlyModel) return [[lens(path), template]];
  return shapeOf(template)
    ? Object.keys(template as Fields).flatMap((key) => partsOf((template as Fields)[key], [...path, key]))
    : [];
}

/**
 * One model of many, bound both ways to each writable model in the template.
 *
 * @example
 * const limits = combine({ unit: "litres", range: { low, high } });
 */
export function combine<Template>(template: Template): Model<Combined<Template>> {
  // The first part holds what the others do not cover.
  const parts = [model(template), template].flatMap((whole) => partsOf(whole, []));
  const writable = parts.filter((part): part is [Part[0], Model<unknown>] => part[1] instanceof Model);
  return new Model(
    computed(
      () =>
        parts.reduce<unknown>(
          (sum, [focus, part]) => focus.set(sum, part.get()),
          undefined,
        ) as Combined<Template>,
    ),
    (value) => {
      for (const [focus, part] of writable.filter(
        ([focus, part]) => !Object.is(focus.get(value), part.get()),
      ))
        part.set(part.syncConverter(focus.get(value)));
    },
    writable.flatMap(([, part]) => part.roots),
  );
}

import { computed } from "@preact/signals-core";
import { lens, type Lens } from "./lens.js";
import { Model, model } from "./model.js";
import { isPlain } from "./plain-data.js";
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
  return isPlain(template)
    ? Object.keys(template).flatMap((key) => partsOf(template[key], [...path, key]))
    : [];
}

/**
 * One model of many, bound both ways to each writable model in the template.
 *
 * @example
 * const limits = combine({ unit: "litres", range: { low, high } });
 */
export function combine<Template>(template: Template): Model<Combined<Template>> {
  const parts = partsOf(template, []);
  const writable = parts.filter((part): part is [Part[0], Model<unknown>] => part[1] instanceof Model);
  const rest = model<unknown>(template);
  const whole = computed(() => parts.reduce((sum, [focus, part]) => focus.set(sum, part.get()), rest.get()));
  return new Model(
    () => whole.value as Combined<Template>,
    (value) => {
      const changed = writable.filter(([focus, part]) => !Object.is(focus.get(value), part.get()));
      rest.set(value);
      for (const [focus, part] of changed) part.set(part.syncConverter(focus.get(value)));
    },
    [...rest.roots, ...writable.flatMap(([, part]) => part.roots)],
  );
}

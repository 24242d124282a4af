import { refuse } from "./refuse.js";

export type Fields = Record<PropertyKey, unknown>;

/** `Array` for an array and `Object` for an object literal; undefined for a date, a model or anything else. */
export function shapeOf(value: unknown): (() => object) | undefined {
  if (Array.isArray(value)) return Array;
  if (value && [Object.prototype, null].includes(Object.getPrototypeOf(value))) return Object;
}

/** Returns a value that has the shape, and refuses any other. */
export function checkShape<T>(value: T, shape: typeof Array | typeof Object, what: string): T {
  return shapeOf(value) === shape ? value : refuse(`${what} must be an ${shape.name}.`);
}

/** Compares plain data by content, and everything else by identity. */
export function isSame(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (!shapeOf(a) || shapeOf(a) !== shapeOf(b)) return false;
  return (
    Object.keys(a as Fields).length === Object.keys(b as Fields).length &&
    Object.keys(a as Fields).every(
      (key) => key in (b as Fields) && isSame((a as Fields)[key], (b as Fields)[key]),
    )
  );
}

/** What identifies a value in a list, unless told otherwise. */
export function idOf(value: unknown): unknown {
  return (value as Fields | undefined)?.id;
}

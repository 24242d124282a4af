import type { Fields } from "./plain-data.js";
import { refuse } from "./refuse.js";

/** Reads a part of a value, and makes a copy of the value with that part replaced. */
export interface Lens<Whole, Part> {
  get(whole: Whole): Part;
  set(whole: Whole, part: Part): Whole;
}

/** Keys joined by dots, or a list of keys where one contains a dot. */
export type Path = string | readonly (string | number)[];

type Step<T, Key> = unknown extends T
  ? T
  : T extends null | undefined
    ? undefined
    : Key extends keyof T
      ? T[Key]
      : T extends readonly (infer Element)[]
        ? Element | undefined
        : unknown;

/** The type found at a path. */
export type At<T, P> = P extends `${infer Key}.${infer Rest}`
  ? At<Step<T, Key>, Rest>
  : P extends readonly [infer Key, ...infer Rest]
    ? At<Step<T, Key>, Rest>
    : P extends readonly []
      ? T
      : Step<T, P>;

/** The method by which an immutable object makes its own changed copy. */
export const COPY_WITH = Symbol();

/** Refuses the keys that lead to a prototype. */
export function checkKey(given: unknown): string {
  const key = String(given);
  return /^(__\w+__|constructor|prototype)$/.test(key) ? refuse(`"${key}" is out of reach.`) : key;
}

function replace(whole: unknown, [key, ...rest]: string[], part: unknown): unknown {
  if (key === undefined) return part;
  const fields = (whole ?? {}) as Fields;

  const value = replace(fields[key], rest, part);
  if (Object.is(value, fields[key])) return whole;
  if (typeof fields !== "object") refuse(`Cannot set "${key}" in a ${typeof fields}.`);
  if (fields[COPY_WITH]) return (fields[COPY_WITH] as (...args: unknown[]) => unknown)(key, value);
  const copy: object = Array.isArray(fields) ? [] : Object.create(Object.getPrototypeOf(fields));
  return Object.assign(copy, fields, { [key]: value });
}

/**
 * Makes a lens from a path, or passes on a `{ get, set }` pair. What a path lacks reads as undefined, and is
 * created by a write.
 *
 * @example
 * lens("limits.high").set({ limits: { low: 5 } }, 90); // { limits: { low: 5, high: 90 } }
 */
export function lens<Whole = unknown, Part = unknown>(path: Path | Lens<Whole, Part>): Lens<Whole, Part> {
  if ((path as Partial<Lens<Whole, Part>> | undefined)?.set) return path as Lens<Whole, Part>;
  if (typeof path === "string")
    return lens(path.split(".").map((key) => key || refuse(`The path "${path}" has an empty part.`)));
  if (!Array.isArray(path)) refuse("A lens must be a path or { get, set }.");
  const keys = path.map(checkKey);
  return {
    get: (whole) => keys.reduce<unknown>((value, key) => (value as Fields | undefined)?.[key], whole) as Part,
    set: (whole, part) => replace(whole, keys, part) as Whole,
  };
}

export type Fields = Record<PropertyKey, unknown>;

/** Whether this is an array or an object literal, as opposed to a date, a model or any other instance. */
export function isPlain(value: unknown): value is Fields {
  if (typeof value !== "object" || !value) return false;
  return Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

/** Compares plain data by content, and everything else by identity. */
export function isSame(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (!isPlain(a) || !isPlain(b) || Array.isArray(a) !== Array.isArray(b)) return false;
  const keys = Object.keys(a);
  return keys.length === Object.keys(b).length && keys.every((key) => key in b && isSame(a[key], b[key]));
}

/** What identifies a value in a list, unless told otherwise. */
export function idOf(value: unknown): unknown {
  return (value as Fields | undefined)?.id;
}

import { inspect, isDeepStrictEqual, types } from "node:util";
import { checkTime } from "./deadline.js";

/** A value to equal, a pattern for text, or a predicate; the last two also inside a value. `null` matches anything. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- A predicate knows the type of what it waits for.
export type Match = ((...values: any[]) => unknown) | object | string | number | boolean | null;

/** The last arguments of whatever waits. */
export type Awaiting = [match?: Match, timeoutMs?: number];

export function checkAwaiting(given: Awaiting): Awaiting {
  // Mostly a misspelt property, with which the wait would take whatever came.
  if (given.length > 0 && given[0] === undefined)
    throw new TypeError("The value to match is undefined. To match anything, give null.");
  checkTime(given[1]);
  return given;
}

const isRecord = (value: unknown): value is Record<string, unknown> =>
  Object.prototype.toString.call(value) === "[object Object]";

function fits(match: unknown, value: unknown, more: unknown[] = []): boolean {
  if (types.isRegExp(match)) return typeof value === "string" && value.search(match) >= 0;
  if (typeof match === "function") {
    const verdict = match(value, ...more) as { then?: unknown } | undefined;
    // A promise is truthy, so the test would pass whatever it found.
    if (typeof verdict?.then === "function") throw new TypeError("A predicate cannot be async.");
    return Boolean(verdict);
  }
  if (Array.isArray(match))
    return (
      Array.isArray(value) && value.length === match.length && match.every((each, i) => fits(each, value[i]))
    );
  // What was sent has been through JSON, where a Date is text and an undefined property is absent.
  if (types.isDate(match) && typeof value === "string") return value === match.toJSON();
  if (!isRecord(match)) return match === value || isDeepStrictEqual(match, value);
  // Such as expect.objectContaining of Vitest and Jest.
  if (typeof match.asymmetricMatch === "function") return Boolean(match.asymmetricMatch(value));
  return isRecord(value) && Object.keys({ ...match, ...value }).every((key) => fits(match[key], value[key]));
}

/** Only a predicate sees more than the first value. */
export function matches(match: Match | undefined, ...[value, ...more]: unknown[]): boolean {
  return match === null || match === undefined || fits(match, value, more);
}

/** A value on one line, short enough for an error's message. */
export function show(value: unknown): string {
  const text = inspect(value, { breakLength: Infinity, compact: true, depth: 4, maxStringLength: 200 });
  return text.length > 300 ? `${text.slice(0, 300)}…` : text;
}

/** The latest of what came instead, which mostly shows why a wait failed. */
export function latest(lines: string[]): string {
  return lines.length === 0 ? "nothing" : `${lines.length > 5 ? "…, " : ""}${lines.slice(-5).join(", ")}`;
}

import { inspect, isDeepStrictEqual } from "node:util";

/** A value to equal deeply, a pattern for text, or a predicate. `null` and `undefined` match anything. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- A predicate knows the type of what it waits for.
export type Match = ((value: any) => unknown) | object | string | number | boolean | null | undefined;

export function matches(match: Match, value: unknown): boolean {
  if (match === null || match === undefined) return true;
  if (match instanceof RegExp) return typeof value === "string" && value.search(match) >= 0;
  if (typeof match !== "function") return isDeepStrictEqual(match, value);
  const verdict: unknown = match(value);
  // A promise is truthy, so the test would pass whatever it found.
  if (verdict instanceof Promise) throw new TypeError("A predicate cannot be async.");
  return Boolean(verdict);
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

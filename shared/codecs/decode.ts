import type * as t from "io-ts";
import { SkerryError, type ErrorCode } from "../protocol/errors.js";

/** One thing wrong with a value. */
export interface Problem {
  /** Where it is, such as `tanks[2].level`. Empty for the value as a whole. */
  path: string;
  message: string;
}

// Enough to mend a value in one go, and a bound on the error that a huge bad input can cause.
const MOST_PROBLEMS = 5;

/** A value as an error message may quote it: short, and on one line. */
export function quote(value: unknown): string {
  if (value === undefined) return "nothing";
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return "an array";
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "an invalid Date" : value.toISOString();
  if (typeof value === "object" && value !== null) return "an object";
  if (typeof value !== "string") return String(value);
  return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
}

export function formatPath(keys: readonly PropertyKey[]): string {
  const parts = keys.map(String).map((key) => key.slice(0, 60));
  return parts.map((key, i) => (/^\d+$/.test(key) ? `[${key}]` : i ? `.${key}` : key)).join("");
}

function pathOf(context: t.Context): string[] {
  // The members of a union or an intersection are numbered in the context, but are not steps into the value.
  const isMember = (i: number): boolean =>
    ["UnionType", "IntersectionType"].includes((context[i - 1]?.type as { _tag?: string })._tag ?? "");
  return context.filter((_, i) => i > 0 && !isMember(i)).map(({ key }) => key);
}

/** Turns io-ts's errors into one problem per place. */
export function problemsOf(errors: t.Errors): Problem[] {
  const places = new Map<string, t.ValidationError[]>();
  for (const error of errors) {
    const path = formatPath(pathOf(error.context));
    if (places.has(path)) places.get(path)?.push(error);
    else if (places.size < MOST_PROBLEMS * 4) places.set(path, [error]);
  }
  // Where one member of a union got further into the value, the others' complaints are noise.
  const hasDeeper = (path: string): boolean =>
    [...places.keys()].some(
      (other) =>
        other !== path && other.startsWith(path) && /^$|^[.[]/.test(path && other.slice(path.length)),
    );
  return [...places]
    .filter(([path]) => !hasDeeper(path))
    .map(([path, found]) => {
      const expected = [...new Set(found.map(({ context }) => context.at(-1)?.type.name))].join(" or ");
      const stated = found.find(({ message }) => message)?.message;
      return { path, message: stated ?? `expected ${expected}, got ${quote(found[0]?.value)}` };
    });
}

/** The error for a value that has problems. `what` names the value, as in "input to echo.echo". */
export function invalid(what: string, found: Problem[], code: ErrorCode = "invalid_input"): SkerryError {
  const problems = found.slice(0, MOST_PROBLEMS);
  const text = problems.map(({ path, message }) => (path ? `${path}: ${message}` : message)).join("; ");
  return new SkerryError(code, `Invalid ${what}: ${text}.`, { data: { problems } });
}

/** Decodes a value, or throws an error that names each wrong path and what was expected there. */
export function decode<A>(codec: t.Decoder<unknown, A>, value: unknown, what: string, code?: ErrorCode): A {
  const result = codec.decode(value);
  if (result._tag === "Right") return result.right;
  throw invalid(what, problemsOf(result.left), code);
}

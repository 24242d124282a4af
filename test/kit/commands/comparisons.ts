import { AssertionError } from "node:assert";
import { types } from "node:util";
import { show } from "../matching.js";

export type Output = "stdout" | "stderr";

export interface CommandResult {
  /** Null if a signal ended it, or it had to be stopped. */
  code: number | null;
  stdout: string;
  stderr: string;
}

export type Printed = Pick<CommandResult, Output>;

export interface Comparison {
  subject: Output | "code";
  verb: "equal" | "contain";
  expected: string | RegExp | number;
  isNegated: boolean;
}

/** Where a text or a pattern is first found. */
export function find(text: string, wanted: string | RegExp): RegExpExecArray | null {
  const source = typeof wanted === "string" ? wanted.replace(/[^\w\s]/g, "\\$&") : wanted;
  // A copy, since a global pattern remembers where it stopped.
  return new RegExp(source).exec(text);
}

export function holds({ subject, verb, expected, isNegated }: Comparison, result: CommandResult): boolean {
  const actual = result[subject];
  if (typeof actual !== "string" || typeof expected === "number") return (actual === expected) !== isNegated;
  if (verb === "contain") return (find(actual, expected) !== null) !== isNegated;
  return [actual, actual.replace(/\r?\n$/, "")].includes(expected as string) !== isNegated;
}

/** Whether it holds already, and no further output could undo that. */
export function isSettled({ subject, verb, expected, isNegated }: Comparison, printed: Printed): boolean {
  if (subject === "code" || verb !== "contain" || isNegated) return false;
  const match = find(printed[subject], expected as string | RegExp);
  if (!match || typeof expected === "string") return match !== null;
  // These parts of a pattern look at what comes next, which may not have been printed yet.
  const source = (expected as RegExp).source.replace(/\\[^bB]/g, "");
  const isAtEnd = match.index + match[0].length === printed[subject].length;
  return !source.includes("(?!") && !(isAtEnd && /\$|\\[bB]/.test(source));
}

export const WANTED = "a pattern, or a string that is not empty";

export function isWanted(wanted: unknown): boolean {
  return types.isRegExp(wanted) || (typeof wanted === "string" && wanted !== "");
}

export function transcript({ stdout, stderr }: Printed): string {
  const tail = (text: string): string => JSON.stringify(text.length > 2000 ? `…${text.slice(-2000)}` : text);
  return `\n  stdout: ${tail(stdout)}\n  stderr: ${tail(stderr)}`;
}

/** With `actual` and `expected`, from which test runners draw a diff. */
export function mismatch(line: string, comparison: Comparison, result: CommandResult): AssertionError {
  const { subject, verb, expected, isNegated } = comparison;
  const what = `${subject === "code" ? "the exit code" : subject} ${isNegated ? "not " : ""}to ${verb}`;
  const message = `${line}: expected ${what} ${show(expected)}.\n  exit code: ${result.code}${transcript(result)}`;
  return new AssertionError({ message, actual: result[subject], expected, operator: verb });
}

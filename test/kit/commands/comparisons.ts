import { AssertionError } from "node:assert";
import { show } from "../matching.js";
import type { Output } from "./program.js";

export interface CommandResult {
  /** Null if a signal ended it. */
  code: number | null;
  stdout: string;
  stderr: string;
}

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

/** Whether more output could not undo it once it holds. */
export function isFinal({ verb, isNegated }: Comparison): boolean {
  return verb === "contain" && !isNegated;
}

export function transcript({ stdout, stderr }: Omit<CommandResult, "code">): string {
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

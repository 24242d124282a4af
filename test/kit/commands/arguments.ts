import * as t from "io-ts";
import { decode } from "../../../shared/codecs/decode.js";
import { rule, settings } from "../../../shared/codecs/shapes.js";
import { Milliseconds } from "../deadline.js";
import { show } from "../matching.js";

export interface CommandOptions {
  cwd?: string;
  /** Added to this process's own. `undefined` takes one away. */
  env?: Record<string, string | undefined>;
  /** Written to stdin as it is, before anything that is sent. */
  input?: string | Uint8Array;
  /** For each wait, and for the end. To need longer is a failure. Default 10 s. */
  timeoutMs?: number;
  /** For a program that does not end: it is stopped this long after stdin has closed, and then compared. */
  stopAfterMs?: number;
}

const Options = settings(
  {},
  {
    cwd: t.string,
    env: rule<CommandOptions["env"]>("an object", (env) => Object(env) === env),
    input: rule<string | Uint8Array>(
      "text or bytes",
      (input) => typeof input === "string" || ArrayBuffer.isView(input),
    ),
    timeoutMs: Milliseconds,
    stopAfterMs: Milliseconds,
  },
);

/** Tells apart what follows the program's name. Nothing is passed over, since it may have been meant as a check. @internal */
export function sortArguments(given: unknown[]): {
  args: string[];
  expected?: string;
  options: CommandOptions;
} {
  const rest = [...given];
  const args = Array.isArray(rest[0]) ? (rest.shift() as string[]) : [];
  const expected = typeof rest[0] === "string" ? (rest.shift() as string) : undefined;
  const isOptions = Object.prototype.toString.call(rest[0]) === "[object Object]";
  const options = decode(Options, isOptions ? rest.shift() : {}, "options for command");
  if (rest.length === 0) return { args, expected, options };
  throw new TypeError(
    `command takes a program, its arguments, the expected string and options, and cannot use ${show(rest[0])}.`,
  );
}

import type { Server } from "node:net";
import type { REPLServer, ReplOptions } from "node:repl";
import type { Writable } from "node:stream";
import * as t from "io-ts";
import { decode } from "../../shared/codecs/decode.js";
import { callable, integer, matching, rule, settings } from "../../shared/codecs/shapes.js";
import { SkerryError } from "../../shared/protocol/errors.js";

/** Someone who is connected. */
export interface Visitor {
  readonly user: string;
  /** An address, "stdio" or "relay". */
  readonly from: string;
  readonly since: Date;
}

/** Passwords by login, or a function that returns true for a good pair. */
export type Users =
  Record<string, string> | ((login: string, password: string) => boolean | Promise<boolean>);

/** Node's other REPL options, such as `prompt`, `useColors` and `writer`, are passed on. */
export interface ShellServerOptions extends Omit<ReplOptions, "eval" | "input" | "output"> {
  /** Default 2323; 0 picks a free one, and false opens none. */
  port?: number | false;
  /** Default 127.0.0.1. Any address but loopback needs `users`. */
  host?: string;
  users?: Users;
  /** Also runs a REPL on stdin and stdout. Default false. */
  stdio?: boolean;
  /** Where history is kept; it may start with "~". Default: in memory. */
  histfile?: string | false | null;
  /** `(code) => eval(code)` gives the REPL the scope in which it is written. Default: the global scope. */
  eval?(code: string): unknown;
  /** Sessions start without live log lines. Default false. */
  logOff?: boolean;
  /** Log lines kept for the command `log`. Default 1,000. */
  bufferLines?: number;
  callbackTelnet?(port: number, server: Server, registry: ReadonlySet<Visitor>): void;
  callbackStdio?(repl: REPLServer): void;
}

/** Gets the rest of the line. What it returns or resolves to is shown, unless that is undefined. */
export type ShellCommand = (argument: string, client: Writable, options: ShellServerOptions) => unknown;

/** What JSON can say, and so an agent's config too. */
export const PLAIN_SETTINGS = {
  port: rule("a port from 0 to 65535, or false", (port) => port === false || integer(0, 65_535).is(port)),
  host: matching(/^\S+$/, "an address"),
  users: rule(
    "passwords by login, none of them empty",
    (users) =>
      typeof users === "function" ||
      (t.record(t.string, matching(/./, "")).is(users) && Object.keys(users).length > 0),
  ),
  histfile: rule("a path", (path) => !path || typeof path === "string"),
  logOff: t.boolean,
  bufferLines: integer(0, 1_000_000),
};

const NODE_SETTINGS =
  "prompt terminal useColors useGlobal ignoreUndefined writer completer replMode breakEvalOnSigint preview historySize";

const Options = settings(
  {},
  {
    ...Object.fromEntries(NODE_SETTINGS.split(" ").map((name) => [name, t.unknown])),
    ...PLAIN_SETTINGS,
    stdio: t.unknown,
    eval: callable(),
    callbackTelnet: callable(),
    callbackStdio: callable(),
  },
);

export function checkOptions(options: ShellServerOptions): void {
  // Its error would quote the passwords.
  if (options.users !== undefined && !PLAIN_SETTINGS.users.is(options.users))
    throw new SkerryError(
      "invalid_config",
      "The shell's users must be a function, or passwords by login, none of them empty.",
    );
  decode(Options, options, "shell options", "invalid_config");
  const { port, host = "127.0.0.1", users } = options;
  if (port === false || users || /^(127(\.\d{1,3}){3}|::1|localhost)$/.test(host)) return;
  throw new SkerryError(
    "invalid_config",
    `A shell on ${host} would let anyone there run code. Give it users, or leave it on 127.0.0.1.`,
  );
}

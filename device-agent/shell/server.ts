import { createRequire } from "node:module";
import type { AddressInfo } from "node:net";
import { resolve } from "node:path";
import { SkerryError } from "../../shared/protocol/errors.js";
import { History } from "./history.js";
import { Logs } from "./logs.js";
import { checkOptions, type ShellCommand, type ShellServerOptions } from "./options.js";
import { Session, type SessionHost } from "./session.js";
import { startTelnet } from "./telnet-server.js";

export interface ShellServer {
  /** The port that telnet listens on, if it does. */
  readonly port: number | undefined;
  /** Takes the log back after another library has replaced `console.log` and its kin. */
  reintercept(): void;
  /** Ends every session, and puts `console` back as it was. */
  close(): void;
}

const DEFAULT_PORT = 2323;

export function createHost(options: ShellServerOptions, sets: Record<string, ShellCommand>[]): SessionHost {
  checkOptions(options);
  const commands = new Map(sets.flatMap((set) => Object.entries(set)));
  for (const [name, command] of commands) {
    if (typeof command !== "function" || !/^\S+$/.test(name))
      throw new SkerryError(
        "invalid_config",
        `The shell's command "${name}" must be one word, and a function.`,
      );
  }
  return {
    options,
    commands,
    sessions: new Set(),
    logs: new Logs(options.bufferLines ?? 1000),
    history: new History(options.histfile),
    require: createRequire(resolve("console")),
    variables: { keep: {} },
  };
}

export async function openServer(host: SessionHost): Promise<ShellServer> {
  const { options, logs, sessions } = host;
  const { port: wanted = DEFAULT_PORT } = options;
  let telnet: Awaited<ReturnType<typeof startTelnet>> | undefined;
  function close(): void {
    logs.stop();
    for (const session of sessions) session.close();
    telnet?.close();
  }
  logs.intercept();
  try {
    telnet = wanted === false ? undefined : await startTelnet(host, wanted);
    const port = (telnet?.server.address() as AddressInfo | undefined)?.port;
    if (telnet && port) options.callbackTelnet?.(port, telnet.server, sessions);
    if (options.stdio) {
      const { repl } = new Session(host, {
        user: "local",
        from: "stdio",
        input: process.stdin,
        output: process.stdout,
      });
      options.callbackStdio?.(repl);
    }
    return { port, reintercept: () => logs.intercept(), close };
  } catch (error) {
    close();
    throw error;
  }
}

/**
 * Opens a REPL into this program. Whoever reaches it can do all that the program can.
 *
 * @example
 * await start({ eval: (code) => eval(code) }, { queue: () => jobs.length });
 */
export async function start(
  options: ShellServerOptions = {},
  ...commands: Record<string, ShellCommand>[]
): Promise<ShellServer> {
  return openServer(createHost(options, commands));
}

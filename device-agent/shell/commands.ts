import {
  constants,
  freemem,
  hostname,
  loadavg,
  networkInterfaces,
  totalmem,
  uptime,
  userInfo,
} from "node:os";
import { Duration } from "luxon";
import { SkerryError } from "../../shared/protocol/errors.js";
import { printable } from "./logs.js";
import type { Session } from "./session.js";

interface BuiltIn {
  usage: string;
  does: string;
  run(argument: string, session: Session): unknown;
}

const misuse = (message: string): SkerryError => new SkerryError("invalid_input", message);
const span = (seconds: number): string => Duration.fromMillis(seconds * 1000).toFormat("d'd' hh:mm:ss");

function help(word: string, { host }: Session): string {
  const custom = [...host.commands.keys()].map((name) => [name, name, "a command of this program"]);
  const own = Object.entries(BUILT_INS).map(([name, { usage, does }]) => [name, usage, does]);
  const rows = [...own.filter(([name = ""]) => !host.commands.has(name)), ...custom].filter(
    ([name]) => !word || name === word,
  );
  if (rows.length === 0) throw misuse(`There is no command ${word}. "help" lists them.`);
  const lines = rows.map(([, usage = "", does]) => `${usage.padEnd(18)}${does}`);
  const rest = [
    "",
    "Anything else is JavaScript. Declarations last for one line: put what you need on `keep`.",
    "`_` is the last result. .exit or Ctrl-D leaves.",
  ];
  return [...lines, ...(word ? [] : rest)].join("\n");
}

function log(argument: string, session: Session): string {
  if (argument === "on" || argument === "off") {
    session.showsLogs = argument === "on";
    return `Log lines are ${session.showsLogs ? "shown" : "not shown"} as they come.`;
  }
  if (!/^\d*$/.test(argument)) throw misuse('log takes "on", "off", a number of lines, or nothing.');
  return session.host.logs.last(argument ? Number(argument) : undefined).join("\n") || "No lines.";
}

function account(): object {
  try {
    return userInfo();
  } catch {
    // A container's user may have no entry in the password file.
    return { uid: process.getuid?.(), gid: process.getgid?.() };
  }
}

function raise(argument: string): string {
  const wanted = argument.toUpperCase().replace(/^(SIG)?/, "SIG");
  const [name] =
    Object.entries(constants.signals).find(
      ([known, number]) => known === wanted || String(number) === argument,
    ) ?? [];
  if (!name) throw misuse("raise takes a signal's name or number, such as SIGHUP.");
  process.kill(process.pid, name);
  return `Sent ${name} to process ${process.pid}.`;
}

function flush(argument: string, { host: { require } }: Session): string {
  if (!argument) throw misuse("flush takes a module's name or path.");
  const path = require.resolve(argument.replace(/^(["'])(.*)\1$/, "$2"));
  if (!require.cache[path]) return `${path} is not in the require cache.`;
  delete require.cache[path];
  return `Flushed ${path}.`;
}

function wall(message: string, { host, user }: Session): undefined {
  if (!message) throw misuse("wall takes a message.");
  for (const session of host.sessions) session.notify(printable(`Message from ${user}: ${message}`));
}

export const BUILT_INS: Record<string, BuiltIn> = {
  help: { usage: "help [COMMAND]", does: "list the commands", run: help },
  log: {
    usage: "log [on|off|N]",
    does: "show log lines as they come, or not; the last N; or all that are kept",
    run: log,
  },
  last: { usage: "last", does: "show the last result", run: (_, session) => session.describe(session.last) },
  keys: {
    usage: "keys [VALUE]",
    does: "list a value's keys, or the last result's",
    run: async (code, session) => Object.keys(((await session.evaluate(code || "_")) ?? {}) as object),
  },
  uptime: {
    usage: "uptime",
    does: "show how long the system and the process have run, and the load",
    run: () =>
      `system up ${span(uptime())}, process up ${span(process.uptime())}, load average: ${loadavg()
        .map((load) => load.toFixed(2))
        .join(", ")}`,
  },
  ifconfig: { usage: "ifconfig", does: "show the network interfaces", run: () => networkInterfaces() },
  whoami: {
    usage: "whoami",
    does: "show what this process is, and whose",
    run(_, { user: login }) {
      const { pid, ppid, version: node, argv } = process;
      return { login, ...account(), hostname: hostname(), pid, ppid, node, argv, cwd: process.cwd() };
    },
  },
  who: {
    usage: "who",
    does: "list who is connected",
    run: (_, own) =>
      [...own.host.sessions]
        .map((one) =>
          printable(
            `${one.user.padEnd(16)} ${one.from.padEnd(22)} ${one.since.toISOString()}${one === own ? " (you)" : ""}`,
          ),
        )
        .join("\n"),
  },
  wall: { usage: "wall MESSAGE", does: "write to everyone who is connected", run: wall },
  stat: {
    usage: "stat",
    does: "show this process's use of memory, CPU and other resources",
    run: () => ({
      memory: process.memoryUsage(),
      resources: process.resourceUsage(),
      system: { freeBytes: freemem(), totalBytes: totalmem() },
    }),
  },
  raise: { usage: "raise SIGNAL", does: "send a signal to this process", run: raise },
  flush: {
    usage: "flush MODULE",
    does: "drop a module from the require cache, so that it is loaded anew",
    run: flush,
  },
};

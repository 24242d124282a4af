import { createLogger, type LogRecord } from "../../functions/logger.js";
import type { Logger } from "../../functions/ports.js";

interface LoggedError {
  name?: string;
  message?: string;
  stack?: string;
  cause?: LoggedError;
}

/** Text from users and instruments must not be able to forge a line or drive the terminal. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
}

function format({ time, level, message, error, ...fields }: LogRecord): string {
  const pairs = Object.entries(fields).map(([name, value]) => ` ${name}=${inspectJson(value)}`);
  const lines = [`${time.slice(11, 19)} ${level.padEnd(5)} ${message}${pairs.join("")}`];
  for (let link = error as LoggedError | undefined; link !== undefined; link = link?.cause) {
    // Only what nobody expected deserves a stack trace.
    const text = (level === "error" && link?.stack) || link?.message || inspectJson(link);
    lines.push(...text.split("\n").map((line) => `  ${line}`));
  }
  return lines.map(printable).join("\n");
}

function inspectJson(value: unknown): string {
  try {
    return JSON.stringify(value) ?? "undefined";
  } catch {
    return String(value);
  }
}

/** A log for people, on stderr, which leaves stdout to results. */
export function terminalLogger(): Logger {
  return createLogger((record) => void process.stderr.write(`${format(record)}\n`));
}

/** Resolves at the first Ctrl-C or SIGTERM. A second one ends the process at once. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    const stop = (): void => {
      // npm passes on a Ctrl-C that the terminal has sent to this process too.
      if (Date.now() - (firstAt ??= Date.now()) > 500) process.exit(130);
      resolve();
    };
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, stop);
  });
}

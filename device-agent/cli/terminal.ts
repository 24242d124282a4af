import type { Interface } from "node:readline";
import { InvalidArgumentError, Option } from "commander";

/** `--config`, which every command that needs the device's file takes alike. */
export function configOption(): Option {
  return new Option("-c, --config <file>", "the device's config")
    .env("SKERRY_AGENT_CONFIG")
    .default("agent.json");
}

/** Parses an option's value. */
export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

/** Text from an instrument or a file must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(
    /(?![\n\t])\p{Cc}/gu,
    (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`,
  );
}

export function oneLine(text: string): string {
  return printable(text.replace(/\s*\n\s*/g, " "));
}

/** At a terminal, readline takes Ctrl-C for the end of input, and would go on with what was typed before it. */
export function interruptible(lines: Interface): Interface {
  return lines.on("SIGINT", () => {
    process.stderr.write("\n");
    process.kill(process.pid, "SIGINT");
  });
}

// Time for a part that hangs, or a disk that does. Nothing stored is lost by ending without them.
const STOPPING_MS = 10_000;

/** Resolves at SIGINT or SIGTERM, or when a parent that holds an IPC channel goes. */
export async function untilAskedToStop(): Promise<void> {
  await new Promise<void>((resolve) => {
    for (const event of ["SIGINT", "SIGTERM", "disconnect"]) process.on(event, () => resolve());
    if (process.connected === false) resolve();
  });
  setTimeout(() => process.exit(1), STOPPING_MS);
}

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

/** Resolves at SIGINT or SIGTERM, or when a parent that holds an IPC channel goes. A second signal ends at once. */
export function untilAskedToStop(): Promise<void> {
  return new Promise((resolve) => {
    for (const event of ["SIGINT", "SIGTERM", "disconnect"]) process.once(event, () => resolve());
    if (process.connected === false) resolve();
  });
}

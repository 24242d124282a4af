import { onTestFinished } from "vitest";
import { command, startBrowsers, startStack } from "../kit/index.js";
import { SKERRY, SKERRY_AGENT } from "./processes.js";

/** The kit's stack, closed when the running test ends, and patient enough for a busy machine. */
export async function stackFor(options = {}) {
  const stack = await startStack(options);
  onTestFinished(stack.close);
  stack.tester.timeoutMs = 45_000;
  return stack;
}

/** The kit's browsers, closed when the running test ends. */
export async function browsersFor(options = {}) {
  const browsers = await startBrowsers(options);
  onTestFinished(browsers.close);
  return browsers;
}

/** The kit's command, stopped when the running test ends, and as patient. */
export function commandFor(file, args, options = {}) {
  const started = command(file, args, { timeoutMs: 200_000, ...options });
  onTestFinished(started.close);
  return started;
}

export const skerry = (words, options?) => commandFor(process.execPath, [SKERRY, ...words], options);
export const skerryAgent = (words, options?) =>
  commandFor(process.execPath, [SKERRY_AGENT, ...words], options);

/** Starts the built `skerry` with `--json`, and gives the program with what its first line says. */
export async function skerryReady(words, options?) {
  const program = skerry([...words, "--json"], options);
  const ready = JSON.parse((await program.waitFor(/^.*\n/))[0]);
  return { program, ...ready, port: Number(new URL(ready.url).port) };
}

/** The whole lines of JSON that a program has printed so far. */
export const printedBy = ({ output }) =>
  output.stdout
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));

import { onTestFinished } from "vitest";
import { startBrowsers, startStack } from "../kit/index.js";

/** The kit's stack, closed when the running test ends, and patient enough for a busy machine. */
export async function stackFor(options = {}) {
  const stack = await startStack(options);
  onTestFinished(() => stack.close());
  stack.tester.timeoutMs = 45_000;
  return stack;
}

/** The kit's browsers, closed when the running test ends. */
export async function browsersFor(options = {}) {
  const browsers = await startBrowsers(options);
  onTestFinished(() => browsers.close());
  return browsers;
}

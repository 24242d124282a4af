import { expect } from "vitest";
import { run } from "../support/processes.js";

/** Runs a program that must exit with 0, and gives the last line that it printed. */
export async function succeed(cwd, program, ...args) {
  const { code, stdout, stderr } = await run(program, args, { cwd });
  expect(code, stdout + stderr).toBe(0);
  return stdout.trim().split("\n").at(-1);
}

import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { Program } from "../kit/commands/program.js";
import { root } from "./folders.js";

export const SKERRY = join(root, "dist/stacks/cli/main.js");
export const SKERRY_AGENT = join(root, "dist/device-agent/cli/main.js");

/** Starts a program and collects its output. The caller ends it. */
export const launch = (command, args, options = {}) => new Program(command, args, options);

/** Starts a program that is killed when the running test ends. */
export function start(command, args, options = {}) {
  const program = launch(command, args, options);
  onTestFinished(async () => void (await program.kill()));
  return program;
}

/** Runs a program to its end. */
export async function run(command, args, options = {}) {
  const program = start(command, args, options);
  program.child.stdin.end(options.input);
  const code = await program.exited;
  return { code, stdout: program.stdout, stderr: program.stderr };
}

/** A loopback port that was free a moment ago. Prefer port 0 where the program can report its port. */
export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { root } from "./folders.js";

export const SKERRY = join(root, "dist/stacks/cli/main.js");
export const SKERRY_AGENT = join(root, "dist/device-agent/cli/main.js");

/** Starts a program and collects its output. The caller ends it. */
export function launch(command, args, options = {}) {
  const child = spawn(command, args, { ...options, env: { ...process.env, ...options.env }, stdio: "pipe" });
  const exited = once(child, "close").then(([code]) => code);
  const program = {
    child,
    exited,
    stdout: "",
    stderr: "",
    /** Resolves with the match once the output has one; rejects if the program ends first. */
    waitFor(pattern, stream = "stdout") {
      return new Promise<RegExpMatchArray>((resolve, reject) => {
        const check = () => {
          const match = program[stream].match(pattern);
          if (!match) return;
          child[stream].off("data", check);
          resolve(match);
        };
        child[stream].on("data", check);
        check();
        const ended = (code) =>
          new Error(`Ended (${code}) before ${pattern}:\n${program.stdout}${program.stderr}`);
        exited.then((code) => reject(ended(code)), reject);
      });
    },
    kill(signal = "SIGKILL") {
      child.kill(signal);
      return exited;
    },
  };
  child.stdout.setEncoding("utf8").on("data", (text) => (program.stdout += text));
  child.stderr.setEncoding("utf8").on("data", (text) => (program.stderr += text));
  return program;
}

/** Starts a program that is killed when the running test ends. */
export function start(command, args, options = {}) {
  const program = launch(command, args, options);
  onTestFinished(async () => void (await program.kill()));
  return program;
}

/** Runs a program to its end. */
export async function run(command, args, options = {}) {
  const program = start(command, args, options);
  program.child.stdin.on("error", () => {}).end(options.input);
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

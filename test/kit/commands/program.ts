import { spawn, type ChildProcessWithoutNullStreams, type SpawnOptions } from "node:child_process";
import type { Output } from "./comparisons.js";

/** A running program, and all that it has printed. */
export class Program {
  readonly child: ChildProcessWithoutNullStreams;
  /** Its exit code, or null after a signal. Rejects if it could not be started. */
  readonly exited: Promise<number | null>;
  stdout = "";
  stderr = "";

  /** `env` adds to this process's own. */
  constructor(file: string, args: readonly string[], options: SpawnOptions = {}) {
    const child = spawn(file, args, { ...options, env: { ...process.env, ...options.env }, stdio: "pipe" });
    this.child = child;
    this.exited = new Promise((resolve, reject) => {
      child.on("close", resolve).on("error", (cause: NodeJS.ErrnoException) => {
        const why = cause.code === "ENOENT" ? "there is no such program, or no such folder" : cause.message;
        reject(new Error(`Cannot start ${file}: ${why}.`, { cause }));
      });
    });
    this.exited.catch(() => {});
    // A program may end without reading its input.
    child.stdin.on("error", () => {});
    for (const output of ["stdout", "stderr"] as const)
      child[output].setEncoding("utf8").on("data", (text: string) => (this[output] += text));
  }

  /** Resolves with what `find` gives once it gives anything, or with nothing if the program ends first. */
  watch<Found>(find: () => Found | null | undefined | false): Promise<Found | undefined> {
    const pipes = [this.child.stdout, this.child.stderr];
    let look!: () => void;
    return new Promise<Found | undefined>((resolve, reject) => {
      look = () => {
        const found = find();
        if (found) resolve(found);
      };
      for (const pipe of pipes) pipe.on("data", look);
      look();
      this.exited.then(() => resolve(undefined), reject);
    }).finally(() => pipes.forEach((pipe) => pipe.off("data", look)));
  }

  /** Resolves with the match once the output has one; rejects if the program ends first. */
  async waitFor(pattern: RegExp | string, output: Output = "stdout"): Promise<RegExpMatchArray> {
    const match = await this.watch(() => this[output].match(pattern));
    if (match) return match;
    throw new Error(`Ended (${await this.exited}) before ${pattern}:\n${this.stdout}${this.stderr}`);
  }

  kill(signal: NodeJS.Signals = "SIGKILL"): Promise<number | null> {
    this.child.kill(signal);
    return this.exited;
  }
}

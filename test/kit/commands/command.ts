import { Emitter } from "../../../shared/flow/emitter.js";
import { DEFAULT_TIMEOUT_MS, fail, within } from "../deadline.js";
import { show } from "../matching.js";
import {
  find,
  holds,
  isFinal,
  mismatch,
  transcript,
  type CommandResult,
  type Comparison,
} from "./comparisons.js";
import { Program, type Output } from "./program.js";
import { terminate } from "./terminate.js";

export type { CommandResult };

export interface CommandOptions {
  cwd?: string;
  /** Added to this process's own. */
  env?: Record<string, string>;
  /** Written to stdin as it is, before anything that is sent. */
  input?: string | Uint8Array;
  /** For each wait, and for the end. Default 10 s. */
  timeoutMs?: number;
}

interface CommandEvents {
  stdout: [text: string];
  stderr: [text: string];
  exit: [code: number | null];
  /** The comparisons have run. */
  end: [result: CommandResult];
}

/** A running program, and what is expected of it. The comparisons run at `end`, or when it is awaited. */
export class Command extends Emitter<CommandEvents> implements PromiseLike<CommandResult> {
  readonly should: this = this;
  readonly to: this = this;
  readonly and: this = this;
  readonly #line: string;
  readonly #program: Program;
  readonly #timeoutMs: number;
  readonly #comparisons: Comparison[] = [];
  /** How far each output has been waited through. */
  readonly #read = { stdout: 0, stderr: 0 };
  #steps: Promise<unknown> = Promise.resolve();
  #output: Output = "stdout";
  #isNegated = false;
  #hasWaited = false;
  #ending: Promise<CommandResult> | undefined;

  /** @internal */
  constructor(file: string, args: readonly string[], options: CommandOptions) {
    super();
    const { cwd, env, input, timeoutMs = DEFAULT_TIMEOUT_MS } = options;
    [this.#line, this.#timeoutMs] = [[file, ...args].join(" "), timeoutMs];
    const { child } = (this.#program = new Program(file, args, { cwd, env }));
    child.stdout.on("data", (text: string) => this.emit("stdout", text));
    child.stderr.on("data", (text: string) => this.emit("stderr", text));
    child.on("exit", (code) => this.emit("exit", code));
    if (input !== undefined) child.stdin.write(input);
  }

  /** Negates the next comparison. */
  get not(): this {
    this.#isNegated = true;
    return this;
  }

  /** What follows is about stdout, as it is at first. */
  get stdout(): this {
    this.#output = "stdout";
    return this;
  }

  /** What follows is about stderr. */
  get stderr(): this {
    this.#output = "stderr";
    return this;
  }

  /** The whole output is this, with or without a last line break. */
  equal(expected: string): this {
    if (typeof expected !== "string")
      throw new TypeError("equal takes a string. For a pattern, use contain.");
    return this.#expect(this.#output, "equal", expected);
  }

  equals(expected: string): this {
    return this.equal(expected);
  }

  contain(expected: string | RegExp): this {
    if (typeof expected !== "string" && !(expected instanceof RegExp))
      throw new TypeError(`contain takes a string or a pattern, not ${show(expected)}.`);
    return this.#expect(this.#output, "contain", expected);
  }

  contains(expected: string | RegExp): this {
    return this.contain(expected);
  }

  exitWith(code: number): this {
    return this.#expect("code", "equal", code);
  }

  /** Writes a line to stdin, once the steps before it are done. */
  send(line: string, written?: (error?: Error | null) => void): this {
    void this.#step(() => this.#program.child.stdin.write(line.endsWith("\n") ? line : `${line}\n`, written));
    return this;
  }

  /** Holds back the steps that follow until the output has this, further on than what was last waited for. */
  after(expected: string | RegExp): this {
    void this.waitFor(expected);
    return this;
  }

  /** As `after`, but resolves with the match, and leaves the program running. If the wait fails, it is ended. */
  waitFor(expected: string | RegExp): Promise<RegExpExecArray> {
    const [program, output] = [this.#program, this.#output];
    this.#hasWaited = true;
    return this.#step(async () => {
      const watching = program.watch(() => find(program[output].slice(this.#read[output]), expected));
      const match = await within(this.#timeoutMs, watching, () => null);
      if (match) return ((this.#read[output] += match.index + match[0].length), match);
      await terminate(program);
      const when = match === null ? `in ${this.#timeoutMs} ms` : "before it ended";
      return fail(`${this.#line}: ${output} did not show ${show(expected)} ${when}.${transcript(program)}`);
    });
  }

  /** Sends a signal, once the steps before it are done. */
  kill(signal: NodeJS.Signals = "SIGTERM"): this {
    void this.#step(() => this.#program.child.kill(signal));
    return this;
  }

  /** Closes stdin, ends the program once there is no more to learn from it, and runs the comparisons. */
  end(): Promise<CommandResult>;
  end(done: (error?: Error) => void): void;
  end(done?: (error?: Error) => void): Promise<CommandResult> | void {
    this.#ending ??= this.#finish();
    if (!done) return this.#ending;
    this.#ending.then(() => done(), done);
  }

  then<Kept = CommandResult, Caught = never>(
    onPassed?: ((result: CommandResult) => Kept | PromiseLike<Kept>) | null,
    onFailed?: ((error: unknown) => Caught | PromiseLike<Caught>) | null,
  ): Promise<Kept | Caught> {
    return this.end().then(onPassed, onFailed);
  }

  catch<Caught>(onFailed: (error: unknown) => Caught | PromiseLike<Caught>): Promise<CommandResult | Caught> {
    return this.end().catch(onFailed);
  }

  /** @internal */
  endUnlessEnded(): void {
    // Nobody listens, so a failure surfaces as an unhandled rejection, which fails the run.
    if (!this.#ending) void this.end().then();
  }

  #expect(subject: Comparison["subject"], verb: Comparison["verb"], expected: Comparison["expected"]): this {
    if (this.#ending) throw new Error(`${this.#line}: a comparison after the end would never run.`);
    this.#comparisons.push({ subject, verb, expected, isNegated: this.#isNegated });
    this.#isNegated = false;
    return this;
  }

  #step<Result>(action: () => Result | Promise<Result>): Promise<Result> {
    const step = this.#steps.then(action);
    // Its failure is told by `end`.
    (this.#steps = step).catch(() => {});
    return step;
  }

  async #finish(): Promise<CommandResult> {
    const [program, comparisons] = [this.#program, this.#comparisons];
    const resultWith = (code: number | null): CommandResult => ({
      code,
      stdout: program.stdout,
      stderr: program.stderr,
    });
    const isBare = comparisons.length === 0 && !this.#hasWaited;
    const isDecided = (): boolean =>
      !isBare && comparisons.every((each) => isFinal(each) && holds(each, resultWith(null)));
    let isLate: boolean;
    try {
      await this.#steps;
      program.child.stdin.end();
      isLate = (await within(this.#timeoutMs, program.watch(isDecided), () => null)) === null;
    } finally {
      await terminate(program);
    }
    // A program that had to be stopped has not exited with any code, whatever its handler for the signal gives.
    const code = await program.exited;
    const result = resultWith(isLate ? null : code);
    this.emit("end", result);
    const line = isLate ? `${this.#line} (stopped after ${this.#timeoutMs} ms)` : this.#line;
    if (isLate && isBare) fail(`${line}: it did not end.${transcript(result)}`);
    const broken = comparisons.find((each) => !holds(each, result));
    if (broken) throw mismatch(line, broken, result);
    return result;
  }
}

/**
 * Starts a program, with no shell. `expected` is short for `.equal(expected).end()`.
 *
 * @example
 * await command("sort").send("b").send("a").should.equal("a\nb").and.exitWith(0);
 */
export function command(file: string, expected?: string): Command;
export function command(file: string, args: readonly string[], options?: CommandOptions): Command;
export function command(
  file: string,
  args: readonly string[],
  expected: string,
  options?: CommandOptions,
): Command;
export function command(
  file: string,
  ...rest: (readonly string[] | string | CommandOptions | undefined)[]
): Command {
  const args = rest.find((each) => Array.isArray(each)) as string[] | undefined;
  const expected = rest.find((each) => typeof each === "string");
  const options = rest.find((each) => typeof each === "object" && each !== args) as
    CommandOptions | undefined;
  if (options instanceof RegExp)
    throw new TypeError("The expected output is a string. For a pattern, use contain.");
  const started = new Command(file, args ?? [], options ?? {});
  if (expected === undefined) return started;
  setImmediate(() => started.endUnlessEnded());
  return started.equal(expected);
}

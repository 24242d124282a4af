import { setImmediate as nextTurn } from "node:timers/promises";
import { Emitter } from "../../../shared/flow/emitter.js";
import { DEFAULT_TIMEOUT_MS, fail, within } from "../deadline.js";
import { show } from "../matching.js";
import { sortArguments, type CommandOptions } from "./arguments.js";
import {
  WANTED,
  find,
  holds,
  isSettled,
  isWanted,
  mismatch,
  transcript,
  type CommandResult,
  type Comparison,
  type Output,
  type Printed,
} from "./comparisons.js";
import { ProcessGroup } from "./process-group.js";

interface CommandEvents {
  stdout: [text: string];
  stderr: [text: string];
  exit: [code: number | null];
  /** The comparisons have run. */
  end: [result: CommandResult];
}

const DANGLING_NOT = '"not" must be followed by equal, contain or exitWith.';

/** A running program, and what is expected of it. The comparisons run at `end`, or when it is awaited. */
export class Command extends Emitter<CommandEvents> implements PromiseLike<CommandResult> {
  readonly should: this = this;
  readonly to: this = this;
  readonly and: this = this;
  readonly #line: string;
  readonly #program: ProcessGroup;
  readonly #timeoutMs: number;
  readonly #stopAfterMs: number | undefined;
  readonly #comparisons: Comparison[] = [];
  /** How far each output has been waited through. */
  readonly #read = { stdout: 0, stderr: 0 };
  #steps: Promise<unknown> = Promise.resolve();
  #output: Output = "stdout";
  #isNegated = false;
  #hasWaited = false;
  /** Whether `waitFor` has rejected. */
  #hasTold = false;
  #ending: Promise<CommandResult> | undefined;

  /** @internal */
  constructor(file: string, args: readonly string[], options: CommandOptions) {
    super();
    const { cwd, env, input, timeoutMs = DEFAULT_TIMEOUT_MS, stopAfterMs } = options;
    [this.#line, this.#timeoutMs, this.#stopAfterMs] = [[file, ...args].join(" "), timeoutMs, stopAfterMs];
    const { child } = (this.#program = new ProcessGroup(file, args, { cwd, env }));
    child.stdout.on("data", (text: string) => this.emit("stdout", text));
    child.stderr.on("data", (text: string) => this.emit("stderr", text));
    child.on("exit", (code) => this.emit("exit", code));
    if (input !== undefined) child.stdin.write(input);
  }

  /** All that it has printed so far. */
  get output(): Printed {
    return { stdout: this.#program.stdout, stderr: this.#program.stderr };
  }

  get isRunning(): boolean {
    return this.#program.isRunning;
  }

  /** Negates the next comparison. */
  get not(): this {
    this.#isNegated = !this.#isNegated;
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
      this.#refuse(`equal takes a string, not ${show(expected)}. For a pattern, use contain.`);
    return this.#expect(this.#output, "equal", expected);
  }

  equals(expected: string): this {
    return this.equal(expected);
  }

  contain(expected: string | RegExp): this {
    if (!isWanted(expected)) this.#refuse(`contain takes ${WANTED}, not ${show(expected)}.`);
    return this.#expect(this.#output, "contain", expected);
  }

  contains(expected: string | RegExp): this {
    return this.contain(expected);
  }

  exitWith(code: number): this {
    if (!Number.isInteger(code)) this.#refuse(`exitWith takes a whole number, not ${show(code)}.`);
    return this.#expect("code", "equal", code);
  }

  /** Writes a line to stdin, once the steps before it are done. */
  send(line: string, written?: (error?: Error | null) => void): this {
    if (typeof line !== "string") this.#refuse(`send takes a string, not ${show(line)}.`);
    void this.#step(() => this.#program.child.stdin.write(line.endsWith("\n") ? line : `${line}\n`, written));
    return this;
  }

  /** Holds back the steps that follow until the output has this, further on than what was last waited for. */
  after(expected: string | RegExp): this {
    this.#unlessEnded(this.#wait(expected));
    return this;
  }

  /** As `after`, but resolves with the match, and leaves the program running. If the wait fails, it is ended. */
  waitFor(expected: string | RegExp): Promise<RegExpExecArray> {
    return this.#wait(expected).catch((error: unknown) => {
      this.#hasTold = true;
      throw error;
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

  /** Stops the program and its children now. It never rejects, and so suits a test's clean-up. */
  readonly close = (): Promise<void> => this.#program.stop();

  then<Kept = CommandResult, Caught = never>(
    onPassed?: ((result: CommandResult) => Kept | PromiseLike<Kept>) | null,
    onFailed?: ((error: unknown) => Caught | PromiseLike<Caught>) | null,
  ): Promise<Kept | Caught> {
    return this.end().then(onPassed, onFailed);
  }

  catch<Caught>(onFailed: (error: unknown) => Caught | PromiseLike<Caught>): Promise<CommandResult | Caught> {
    return this.end().catch(onFailed);
  }

  finally(onSettled: () => unknown): Promise<CommandResult> {
    return this.end().finally(onSettled);
  }

  /** @internal */
  endUnlessEnded(): void {
    // Nobody listens, so a failure surfaces as an unhandled rejection, which fails the run.
    if (!this.#ending) void this.end().then();
  }

  /** The throw cuts the chain short, so nobody else could stop the program. */
  #refuse(why: string): never {
    this.#ending ??= Promise.reject(new TypeError(why));
    this.#ending.catch(() => {});
    void this.close();
    throw new TypeError(why);
  }

  /** A failure is told by `end`. If that was forgotten, it surfaces as an unhandled rejection. */
  #unlessEnded(check: Promise<unknown>): void {
    void check.catch(async (error: unknown) => {
      await nextTurn();
      if (!this.#ending && !this.#hasTold) throw error;
    });
  }

  #expect(subject: Comparison["subject"], verb: Comparison["verb"], expected: Comparison["expected"]): this {
    if (this.#ending) this.#refuse(`${this.#line}: a comparison after the end would never run.`);
    const comparison = { subject, verb, expected, isNegated: this.#isNegated };
    this.#comparisons.push(comparison);
    this.#isNegated = false;
    this.#unlessEnded(this.#result().then((result) => this.#compare([comparison], result)));
    return this;
  }

  #wait(expected: string | RegExp): Promise<RegExpExecArray> {
    if (!isWanted(expected)) this.#refuse(`A wait takes ${WANTED}, not ${show(expected)}.`);
    const [program, output] = [this.#program, this.#output];
    this.#hasWaited = true;
    return this.#step(async () => {
      const watching = program.watch(() => find(program[output].slice(this.#read[output]), expected));
      const match = await within(this.#timeoutMs, watching, () => null);
      if (match) return ((this.#read[output] += match.index + match[0].length), match);
      await program.stop();
      const when = match === null ? `in ${this.#timeoutMs} ms` : "before it ended";
      return fail(`${this.#line}: ${output} did not show ${show(expected)} ${when}.${transcript(program)}`);
    });
  }

  #step<Result>(action: () => Result | Promise<Result>): Promise<Result> {
    if (this.#ending) this.#refuse(`${this.#line}: a step after the end would never run.`);
    if (this.#isNegated) this.#refuse(DANGLING_NOT);
    const step = this.#steps.then(action);
    (this.#steps = step).catch(() => {});
    return step;
  }

  async #result(): Promise<CommandResult> {
    const code = await this.#program.exited;
    // A program that had to be stopped has not exited with any code, whatever its handler for the signal gives.
    return { code: this.#program.wasStopped ? null : code, ...this.output };
  }

  #compare(comparisons: Comparison[], result: CommandResult): void {
    const broken = comparisons.find((each) => !holds(each, result));
    if (broken) throw mismatch(this.#line, broken, result);
    if (this.#program.wasStopped && comparisons.some(({ subject }) => subject === "code"))
      fail(`${this.#line}: it had to be stopped, so it has no exit code.${transcript(result)}`);
  }

  async #finish(): Promise<CommandResult> {
    const [program, comparisons] = [this.#program, this.#comparisons];
    const isBare = comparisons.length === 0 && !this.#hasWaited;
    const isDecided = (): boolean => !isBare && comparisons.every((each) => isSettled(each, program));
    let isLate: boolean;
    try {
      if (this.#isNegated) throw new TypeError(DANGLING_NOT);
      await this.#steps;
      program.child.stdin.end();
      const watching = program.watch(isDecided);
      isLate = (await within(this.#stopAfterMs ?? this.#timeoutMs, watching, () => null)) === null;
    } finally {
      await program.stop();
    }
    const result = await this.#result();
    this.emit("end", result);
    this.#compare(comparisons, result);
    // What it printed until then says nothing of what it had yet to print.
    if (isLate && this.#stopAfterMs === undefined)
      fail(
        `${this.#line}: it did not end in ${this.#timeoutMs} ms. If it never does, give stopAfterMs.${transcript(result)}`,
      );
    return result;
  }
}

/**
 * Starts a program, with no shell. `expected` is short for `.equal(expected).end()`.
 *
 * @example
 * await command("sort").send("b").send("a").should.equal("a\nb").and.exitWith(0);
 */
export function command(file: string, expectedOrOptions?: string | CommandOptions): Command;
export function command(file: string, args: readonly string[], options?: CommandOptions): Command;
export function command(
  file: string,
  args: readonly string[],
  expected: string,
  options?: CommandOptions,
): Command;
export function command(file: string, ...rest: unknown[]): Command {
  const { args, expected, options } = sortArguments(rest);
  const started = new Command(file, args, options);
  if (expected === undefined) return started;
  setImmediate(() => started.endUnlessEnded());
  return started.equal(expected);
}

import { create as createDomain } from "node:domain";
import { Recoverable, start as startRepl, type REPLServer } from "node:repl";
import type { Readable, Writable } from "node:stream";
import { inspect } from "node:util";
import { SkerryError } from "../../shared/protocol/errors.js";
import { BUILT_INS } from "./commands.js";
import { evaluate, inGlobalScope, isUnfinished } from "./evaluate.js";
import { MOST_LINES, type History } from "./history.js";
import { printable, type Logs } from "./logs.js";
import type { ShellCommand, ShellServerOptions, Visitor } from "./options.js";

/** What the sessions of one shell share. */
export interface SessionHost {
  options: ShellServerOptions;
  commands: Map<string, ShellCommand>;
  sessions: Set<Session>;
  logs: Logs;
  history: History;
  require: NodeJS.Require;
  /** In scope for each line, beside `_` and `require`. */
  variables: Record<string, unknown>;
}

export interface Seat {
  user: string;
  from: string;
  input: Readable;
  output: Writable & { isTTY?: boolean };
  /** Awaited before each line runs. If it rejects, the line does not. */
  audit?(line: string): Promise<unknown>;
}

// Past this a reader is too slow for live lines, and the program must not wait for it or hold them.
const BACKLOG_BYTES = 256 * 1024;
const LEAVING_MS = 5000;

/** One person's REPL. */
export class Session implements Visitor {
  readonly user: string;
  readonly from: string;
  readonly since = new Date();
  readonly repl: REPLServer;
  /** Resolves when the person has left, and what they typed has run. */
  readonly ended: Promise<void>;
  showsLogs: boolean;
  last: unknown;
  // Catches what a line's timers, callbacks and promises throw later.
  readonly #domain = createDomain().on("error", (error: unknown) => this.notify(this.#describeFault(error)));
  #queue: Promise<unknown> = Promise.resolve();
  readonly #interrupts = new Set<() => void>();
  #skipped = 0;
  #isOpen = true;
  #isUnfinished = false;

  constructor(
    readonly host: SessionHost,
    private readonly seat: Seat,
  ) {
    const { input, output } = seat;
    ({ user: this.user, from: this.from } = seat);
    // On stdio the lines are on the screen already.
    this.showsLogs = !host.options.logOff && seat.from !== "stdio";
    this.repl = startRepl({
      ...{ useColors: output.isTTY === true, completer: (line: string) => this.#complete(line) },
      ...{ historySize: MOST_LINES },
      ...host.options,
      ...{ input, output, useGlobal: false, breakEvalOnSigint: false, preview: false },
      ...(!output.isTTY && { prompt: "", terminal: false, useColors: false }),
      eval: (code, _context, _file, done) => this.#enter(code, done as (error: Error | null) => void),
    });
    // They would read and write files past the audit.
    if (seat.audit) for (const name of ["save", "load"]) Reflect.deleteProperty(this.repl.commands, name);
    Object.assign(this.repl, { history: [...host.history.lines] });
    // Node takes keys that arrive together for a paste, and adds them at the line's end wherever the cursor is.
    Object.defineProperty(this.repl, "isCompletionEnabled", { get: () => true, set: () => {} });
    // From Node 24 on, each line of an unfinished statement comes with those before it, joined by CR.
    if (output.isTTY) this.repl.on("line", (line) => host.history.add(line.split("\r").at(-1) ?? ""));
    // A script's output holds only its results.
    else this.repl.displayPrompt = () => {};
    this.repl
      .on("SIGINT", () => this.#interrupts.forEach((interrupt) => interrupt()))
      .on("error", () => this.close());

    const onLine = (line: string): void => void (this.showsLogs && this.notify(line));
    host.logs.on("line", onLine);
    host.sessions.add(this);
    this.ended = new Promise<void>((resolve) =>
      this.repl.once("close", () => ((this.#isOpen = false), resolve())),
    )
      .then(() => {
        // A script's last lines are still to run. A person does not wait long for one that hangs.
        if (output.isTTY) setTimeout(() => this.close(), LEAVING_MS).unref();
        return this.#queue;
      })
      .then(() => {
        if (this.#isUnfinished && !output.isTTY) this.#write("Not run: the last statement is unfinished.");
        host.sessions.delete(this);
        host.logs.off("line", onLine);
      });
  }

  /** Stops waiting for the line that runs, and drops those that have not begun. */
  close(): void {
    for (const interrupt of this.#interrupts) interrupt();
    if (this.#isOpen) this.repl.close();
  }

  /** Writes a line above the one being typed. */
  notify(line: string): void {
    const { output } = this.seat;
    if (output.writableLength > BACKLOG_BYTES) return void this.#skipped++;
    const skipped = this.#skipped ? `(${this.#skipped} lines skipped: the connection is too slow)\n` : "";
    this.#skipped = 0;
    this.#write(`${output.isTTY ? "\r\x1b[K" : ""}${skipped}${line}`);
    if (this.#isOpen && output.isTTY) this.repl.displayPrompt(true);
  }

  evaluate(code: string): unknown {
    const { options, variables, require } = this.host;
    return evaluate(options.eval ?? inGlobalScope, code, { ...variables, require, _: this.last });
  }

  describe(value: unknown): string {
    return this.host.options.writer
      ? this.repl.writer(value)
      : inspect(value, { colors: this.repl.useColors, depth: 3 });
  }

  #write(text: string): void {
    if (this.seat.output.writable) this.seat.output.write(`${text}\n`);
  }

  #commandIn(line: string): (() => unknown) | undefined {
    const [, word = "", argument = ""] = /^(\S+)(?:\s+([^=\s].*))?$/s.exec(line) ?? [];
    const custom = this.host.commands.get(word);
    if (custom) return () => custom(argument, this.seat.output, this.host.options);
    return Object.hasOwn(BUILT_INS, word) ? () => BUILT_INS[word]?.run(argument, this) : undefined;
  }

  /** Lines run one at a time, in order, however fast they were pasted. */
  #enter(code: string, done: (error: Error | null) => void): void {
    const line = code.trim().replaceAll("\r", "\n");
    this.#isUnfinished = line !== "" && !this.#commandIn(line) && isUnfinished(line);
    if (this.#isUnfinished) return done(new Recoverable(new SyntaxError()));
    this.repl.clearBufferedCommand();
    const stopped = new AbortController();
    const interrupt = (): void => stopped.abort();
    const interrupted = new Promise((resolve) => stopped.signal.addEventListener("abort", resolve));
    this.#interrupts.add(interrupt);
    this.#queue = this.#queue
      .then(() => line && Promise.race([this.#run(line, stopped.signal), interrupted]))
      .then(() => {
        this.#interrupts.delete(interrupt);
        if (this.#isOpen && this.#interrupts.size === 0 && this.seat.output.isTTY)
          this.repl.displayPrompt(true);
      });
  }

  async #run(line: string, signal: AbortSignal): Promise<void> {
    try {
      if (!signal.aborted) await this.seat.audit?.(line);
      if (signal.aborted) return;
      const command = this.#commandIn(line);
      // The promise takes a throw before the domain would, which is then left in good order.
      const result = await this.#domain.run(async () => (command ? command() : this.evaluate(line)));
      if (!command) this.last = result;
      if (result === undefined && (command || this.repl.ignoreUndefined)) return;
      this.#write(command && typeof result === "string" ? result : this.describe(result));
    } catch (error) {
      this.#write(this.#describeFault(error));
    }
  }

  #describeFault(error: unknown): string {
    try {
      if (error instanceof SkerryError) return printable(error.message);
      // The frames from here down are the shell's own.
      const text =
        error instanceof Error ? (error.stack ?? String(error)).split(/\n +at eval /)[0] : inspect(error);
      return printable(`Uncaught ${text}`);
    } catch {
      return "Uncaught: a value that cannot be shown.";
    }
  }

  /** Completes commands and global names, and reads no property, since a getter could do anything. */
  #complete(line: string): [string[], string] {
    const [start = ""] = /(?<![.\w$])[\w$]+$/.exec(line) ?? [];
    const commands = start === line ? [...Object.keys(BUILT_INS), ...this.host.commands.keys()] : [];
    const names = [
      ...commands,
      ...Object.keys(this.host.variables),
      ...Object.getOwnPropertyNames(globalThis),
    ];
    return [start ? names.filter((name) => name.startsWith(start)) : [], start];
  }
}

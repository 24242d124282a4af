import { format, stripVTControlCharacters } from "node:util";
import { Emitter } from "../../shared/flow/emitter.js";

const METHODS = ["debug", "log", "info", "warn", "error"] as const;
const LINE_LENGTH = 8192;

/** Text from users and instruments must not be able to drive a terminal. */
export function printable(text: string): string {
  return stripVTControlCharacters(text).replace(/[^\P{Cc}\n\t]/gu, (control) =>
    JSON.stringify(control)
      .slice(1, -1)
      .replace(/\p{Cc}/u, "?"),
  );
}

/** Keeps the last lines that the program logged, and emits each. They still go where they went before. */
export class Logs extends Emitter<{ line: [line: string] }> {
  readonly #lines: string[] = [];
  readonly #hooks = new Map<string, { hook: unknown; original: unknown }>();
  #isInside = false;
  #isStopped = false;

  constructor(private readonly bufferLines: number) {
    super();
  }

  last(count = Infinity): string[] {
    return this.#lines.slice(Math.max(0, this.#lines.length - Math.min(count, this.bufferLines)));
  }

  add(text: string): void {
    for (const whole of text.split(/\r?\n/)) {
      // Through a Buffer, since a slice of a string would keep all of it in memory.
      const line = printable(
        whole.length > LINE_LENGTH ? `${Buffer.from(whole.slice(0, LINE_LENGTH))}…` : whole,
      );
      if (this.#lines.push(line) > this.bufferLines * 2)
        this.#lines.splice(0, this.#lines.length - this.bufferLines);
      this.emit("line", line);
    }
  }

  /** Wraps whatever the console's methods are now. */
  intercept(): void {
    for (const method of METHODS) {
      const original = console[method];
      if (this.#isStopped || this.#hooks.get(method)?.hook === original) continue;
      const hook = (...values: unknown[]): void => this.#pass(original, values);
      this.#hooks.set(method, { hook, original });
      console[method] = hook;
    }
  }

  stop(): void {
    this.#isStopped = true;
    for (const [method, { hook, original }] of this.#hooks)
      if (Reflect.get(console, method) === hook) Reflect.set(console, method, original);
  }

  #pass(original: (...values: unknown[]) => void, values: unknown[]): void {
    // Another library's wrapper may call an earlier hook, which must not keep the line a second time.
    if (this.#isInside || this.#isStopped) return original.apply(console, values);
    this.#isInside = true;
    try {
      original.apply(console, values);
      this.add(format(...values));
    } finally {
      this.#isInside = false;
    }
  }
}

import { SkerryError } from "../../shared/protocol/errors.js";
import type { Call } from "./call.js";

// A client gives up at the deadline by its own clock, so an error that is to reach it must leave before.
const HEAD_START_MS = 250;

/** Ends a call, and the calls it makes, at its deadline or when cancelled. A quick call allocates next to nothing. */
export class Lifetime {
  readonly startedAt = Date.now();
  readonly deadline: number;
  isOver = false;
  #controller: AbortController | undefined;
  #reason: SkerryError | undefined;
  #interrupt: ((reason: SkerryError) => void) | undefined;
  #timer: NodeJS.Timeout | undefined;
  #suspects: { explain(): string; call: Pick<Call, "log"> }[] = [];
  #unwatch: (() => void) | undefined;

  constructor(
    private readonly route: string,
    private readonly timeoutMs: number,
    private readonly watch?: (cancel: () => void) => () => void,
  ) {
    this.deadline = this.startedAt + timeoutMs;
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      if (this.#reason) this.#controller.abort(this.#reason);
      const cancel = (): void =>
        this.#abort(new SkerryError("cancelled", `The caller cancelled ${this.route}.`));
      if (!this.isOver) this.#unwatch = this.watch?.(cancel);
    }
    return this.#controller.signal;
  }

  /** Throws if the call was cancelled or is past its deadline. */
  check(): void {
    if (this.#reason) throw this.#reason;
  }

  /** Settles as the work does, unless the call is cut short first. */
  bound<Result>(work: Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#interrupt = reject;
      this.#arm();
      work.then(resolve, reject);
    });
  }

  /** Until the returned function is called, `explain` says in the deadline's error what held the call up. */
  explainLateness(explain: () => string, call: Pick<Call, "log">): () => void {
    const suspect = { explain, call };
    this.#suspects.push(suspect);
    this.#arm();
    return () => {
      this.#suspects = this.#suspects.filter((other) => other !== suspect);
      this.#arm();
    };
  }

  end(): void {
    this.isOver = true;
    clearTimeout(this.#timer);
    this.#unwatch?.();
  }

  #arm(): void {
    if (!this.#interrupt || this.isOver) return;
    const suspect = this.#suspects.at(-1);
    const expire = (): void => {
      const explanation = suspect?.explain();
      if (explanation) suspect?.call.log.warn(explanation);
      const parts = [
        `${this.route} did not finish in its ${this.timeoutMs} ms.`,
        explanation,
        "It may have had its effect.",
      ];
      this.#abort(new SkerryError("deadline_exceeded", parts.filter(Boolean).join(" ")));
    };
    const headStartMs = suspect ? Math.min(HEAD_START_MS, this.timeoutMs / 10) : 0;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(expire, this.deadline - headStartMs - Date.now());
  }

  #abort(reason: SkerryError): void {
    this.#reason ??= reason;
    this.#interrupt?.(reason);
    this.#controller?.abort(reason);
  }
}

import { SkerryError } from "../../shared/protocol/errors.js";

/** Ends a call, and the calls it makes, at its deadline or when cancelled. A quick call allocates next to nothing. */
export class Lifetime {
  readonly startedAt = Date.now();
  readonly deadline: number;
  isOver = false;
  #controller: AbortController | undefined;
  #reason: SkerryError | undefined;
  #interrupt: ((reason: SkerryError) => void) | undefined;
  #timer: NodeJS.Timeout | undefined;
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
      this.#timer = setTimeout(() => {
        const message = `${this.route} did not finish in its ${this.timeoutMs} ms. It may have had its effect.`;
        this.#abort(new SkerryError("deadline_exceeded", message));
      }, this.deadline - Date.now());
      work.then(resolve, reject);
    });
  }

  end(): void {
    this.isOver = true;
    clearTimeout(this.#timer);
    this.#unwatch?.();
  }

  #abort(reason: SkerryError): void {
    this.#reason ??= reason;
    this.#interrupt?.(reason);
    this.#controller?.abort(reason);
  }
}

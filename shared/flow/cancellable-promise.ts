import { SkerryError } from "../protocol/errors.js";
import { raise } from "./emitter.js";

/** Registers what frees a resource. It runs on cancellation, and at once if that has happened. */
export type OnCancel = (cleanUp: () => void) => void;

type Executor<Value> = (
  resolve: (value: Value | PromiseLike<Value>) => void,
  reject: (reason?: unknown) => void,
  onCancel: OnCancel,
) => void;

/**
 * A promise whose work can be stopped. Cancelling it rejects it with the code `cancelled`.
 *
 * @example
 * const wait = new CancellablePromise((resolve, _, onCancel) => {
 *   const timer = setTimeout(resolve, 1000);
 *   onCancel(() => clearTimeout(timer));
 * });
 * wait.cancel();
 */
export class CancellablePromise<Value> extends Promise<Value> {
  #state: "pending" | "settled" | "cancelled" = "pending";
  #cleanUps: (() => void)[] = [];
  /** The promise that this one waits for, to which a cancellation is passed on. */
  #source: CancellablePromise<unknown> | undefined;
  readonly #reject: (reason: unknown) => void;

  constructor(executor: Executor<Value>) {
    let fulfil!: (value: Value) => void;
    let reject!: (reason: unknown) => void;
    super((...settlers) => ([fulfil, reject] = settlers));
    this.#reject = reject;

    const settling =
      <Outcome>(settle: (outcome: Outcome) => void) =>
      (outcome: Outcome): void => {
        if (this.#state !== "pending") return;
        [this.#state, this.#cleanUps, this.#source] = ["settled", [], undefined];
        settle(outcome);
      };
    const [succeed, fail] = [settling(fulfil), settling(reject)];
    let isDecided = false;
    const resolve = (value: Value | PromiseLike<Value>): void => {
      if (isDecided) return;
      isDecided = true;
      if (typeof (value as PromiseLike<Value> | undefined)?.then !== "function")
        return succeed(value as Value);
      Promise.resolve(value).then(succeed, fail);
      if (!(value instanceof CancellablePromise)) return;
      if (this.isCancelled()) value.cancel();
      else this.#source = value;
    };
    const refuse = (reason: unknown): void => {
      if (!isDecided) fail(reason);
      isDecided = true;
    };
    const onCancel: OnCancel = (cleanUp) => {
      if (this.#state === "pending") this.#cleanUps.push(cleanUp);
      else if (this.isCancelled()) cleanUp();
    };
    try {
      executor(resolve, refuse, onCancel);
    } catch (error) {
      refuse(error);
    }
  }

  isCancelled(): boolean {
    return this.#state === "cancelled";
  }

  /** Does nothing once settled. `cause` becomes that of the error. */
  cancel(cause?: unknown): void {
    if (this.#state !== "pending") return;
    this.#state = "cancelled";
    // Whoever cancels has no need to hear of it, so this is never an unhandled rejection.
    void super.then(undefined, () => {});
    this.#reject(new SkerryError("cancelled", "The work was cancelled.", { cause }));
    this.#source?.cancel(cause);
    for (const cleanUp of this.#cleanUps.splice(0).reverse()) {
      try {
        cleanUp();
      } catch (error) {
        raise(error);
      }
    }
  }

  override then<Next = Value, Recovered = never>(
    onFulfilled?: ((value: Value) => Next | PromiseLike<Next>) | null,
    onRejected?: ((reason: unknown) => Recovered | PromiseLike<Recovered>) | null,
  ): CancellablePromise<Next | Recovered> {
    const next = super.then(onFulfilled, onRejected) as CancellablePromise<Next | Recovered>;
    next.#source = this;
    return next;
  }
}

import { SkerryError } from "../protocol/errors.js";
import { CancellablePromise, type OnCancel } from "./cancellable-promise.js";
import { Emitter } from "./emitter.js";

/** What a task's work is given. */
export interface TaskControls {
  /** Aborts when the task is cancelled. */
  signal: AbortSignal;
  onCancel: OnCancel;
  progress(completed: number, total?: number): void;
}

type Work<Result> = (controls: TaskControls) => Result | PromiseLike<Result>;

interface TaskEvents {
  start: [];
  progress: [completed: number, total: number | undefined];
  /** Once for each task that started, whether it succeeded, failed or was cancelled. */
  end: [];
}

/**
 * Work that waits to be started, reports its progress and can be cancelled. Give the constructor a function,
 * or override `_start`.
 *
 * @example
 * const task = new Task(({ signal }) => fetch(url, { signal })).on("end", hideSpinner);
 * const response = await task.start();
 */
export class Task<Result = unknown> extends Emitter<TaskEvents> {
  readonly #work: Work<Result> | undefined;
  #outcome: CancellablePromise<Result> | undefined;
  #isRunning = false;

  constructor(work?: Work<Result>) {
    super();
    this.#work = work;
  }

  /** Runs the work once: a second call gives the same promise. `signal` cancels the task. */
  start({ signal }: { signal?: AbortSignal } = {}): CancellablePromise<Result> {
    if (signal?.aborted) this.cancel(signal.reason);
    if (this.#outcome) return this.#outcome;

    const cancel = (): void => this.cancel(signal?.reason);
    const end = (): void => {
      if (!this.#isRunning) return;
      this.#isRunning = false;
      signal?.removeEventListener("abort", cancel);
      this.emit("end");
    };
    const stopping = new AbortController();
    const progress: TaskControls["progress"] = (completed, total) => this._notify(completed, total);

    // The promise exists before any listener or work runs, since either may cancel it. Nothing here
    // handles it, so a failure that nobody awaits is an unhandled rejection and does not vanish.
    let begin!: () => void;
    const outcome = (this.#outcome = new CancellablePromise<Result>((resolve, reject, onCancel) => {
      onCancel(end);
      onCancel(() => stopping.abort(new SkerryError("cancelled", "The task was cancelled.")));
      begin = () => {
        const work = new CancellablePromise<Result>((run) =>
          run(this._start({ signal: stopping.signal, onCancel, progress })),
        );
        onCancel(() => work.cancel());
        work.then(
          (result) => (resolve(result), end()),
          (error: unknown) => (reject(error), end()),
        );
      };
    }));
    signal?.addEventListener("abort", cancel);
    this.#isRunning = true;
    this.emit("start");
    if (!outcome.isCancelled()) begin();
    return outcome;
  }

  /** Frees the task's resources and rejects its promise. A task cancelled before its start never runs. */
  cancel(cause?: unknown): void {
    (this.#outcome ??= new CancellablePromise<Result>(() => {})).cancel(cause);
  }

  isCancelled(): boolean {
    return this.#outcome?.isCancelled() ?? false;
  }

  /** The work. A `CancellablePromise` that it returns is cancelled with the task. */
  protected _start(controls: TaskControls): Result | PromiseLike<Result> {
    if (!this.#work)
      throw new TypeError("A Task needs a function to run, or a subclass that overrides _start.");
    return this.#work(controls);
  }

  protected _notify(completed: number, total?: number): void {
    if (this.#isRunning && !this.isCancelled()) this.emit("progress", completed, total);
  }
}

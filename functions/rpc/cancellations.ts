import { LONGEST_CALL_MS } from "../../shared/protocol/limits.js";
import type { Store } from "../store/store.js";

const POLL_MS = 250;

/**
 * Carries a cancellation to a running call, which on Lambda is always in another instance. Only calls that
 * look at their signal are watched, so the others cost no store access.
 */
export class Cancellations {
  readonly #running = new Map<string, () => void>();

  constructor(private readonly store: Store) {}

  async cancel(callId: string): Promise<void> {
    const cancel = this.#running.get(callId);
    if (cancel) cancel();
    else await this.store.set(`cancelled/${callId}`, "", LONGEST_CALL_MS);
  }

  /** Returns a function that stops watching. */
  watch(callId: string, cancel: () => void): () => void {
    const poll = setInterval(() => {
      this.store.get(`cancelled/${callId}`).then(
        (found) => found !== undefined && cancel(),
        () => {}, // Cancellation is best effort, and the deadline still holds.
      );
    }, POLL_MS);
    this.#running.set(callId, cancel);
    return () => {
      clearInterval(poll);
      this.#running.delete(callId);
    };
  }
}

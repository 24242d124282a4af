import { SEGMENT_BYTES } from "./packet.js";

// In base64 the most stays under the 1 MiB that the gateway holds for one connection.
const [LEAST_BYTES, MOST_BYTES] = [4 * SEGMENT_BYTES, 32 * SEGMENT_BYTES];

// A longer round trip means that a queue is building, and holding up all else on the connection.
const QUEUE_MS = 1000;

/** What the pipes that share a connection know of it, and how much they may have under way together. */
export class Path {
  inFlightBytes = 0;
  #budgetBytes = LEAST_BYTES;
  #roundTripMs = 100;

  get hasRoom(): boolean {
    return this.inFlightBytes < this.#budgetBytes;
  }

  /** How much later than one packet another must have been sent, for its arrival to show the first as lost. */
  get reorderMs(): number {
    return 30 + this.#roundTripMs / 4;
  }

  /** How long an answer may take before it is asked for again. */
  get patienceMs(): number {
    return 40 + this.#roundTripMs * 1.5;
  }

  /** Delay steers the budget, and loss does not: a lost push says nothing of the link's speed. */
  measure(roundTripMs: number, acknowledgedBytes: number): void {
    this.#roundTripMs += (roundTripMs - this.#roundTripMs) / 4;
    const change = roundTripMs < QUEUE_MS ? acknowledgedBytes : -acknowledgedBytes / 2;
    this.#budgetBytes = Math.max(LEAST_BYTES, Math.min(this.#budgetBytes + change, MOST_BYTES));
  }
}

import { createHash } from "node:crypto";

/** What AWS may do, each with its chance. Far more often than AWS does it, so that a short run meets them all. */
const CHANCES = {
  lateInvocation: 0.5,
  throttledInvocation: 0.01,
  repeatedAsyncInvocation: 0.3,
  throttledHandshake: 0.1,
  droppedSocket: 0.003,
  lostDisconnect: 0.5,
  latePush: 0.1,
  lostPush: 0.01,
  throttledPush: 0.02,
};

export type Fault = keyof typeof CHANCES;

const LONGEST_DELAY_MS = 20;

/** Seeded faults. The same seed gives the same draws, though not the same timing of what draws them. */
export class Chaos {
  /** How often each fault has struck. */
  readonly struck: Partial<Record<Fault, number>> = {};
  #state: number;

  constructor(seed: string) {
    this.#state = createHash("sha256").update(seed).digest().readUInt32BE() || 1;
  }

  strikes(fault: Fault): boolean {
    const isDue = this.#draw() < CHANCES[fault];
    if (isDue) this.struck[fault] = (this.struck[fault] ?? 0) + 1;
    return isDue;
  }

  delayMs(): number {
    return this.#draw() * LONGEST_DELAY_MS;
  }

  /** Marsaglia's xorshift32. */
  #draw(): number {
    this.#state ^= this.#state << 13;
    this.#state ^= this.#state >>> 17;
    this.#state ^= this.#state << 5;
    return (this.#state >>> 0) / 2 ** 32;
  }
}

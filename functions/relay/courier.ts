import { Semaphore } from "../../shared/flow/semaphore.js";
import { backoffMs, sleep } from "../../shared/flow/timing.js";
import { pack } from "../../shared/protocol/frames.js";
import type { Logger, Push, PushOutcome } from "../ports.js";

interface Parcel {
  messages: string[];
  attempts: number;
  outcome: Promise<PushOutcome>;
  settle(outcome: Promise<PushOutcome>): void;
}

// Under the 50 sockets that the AWS SDK keeps open.
const CONCURRENT_PUSHES = 48;

// A lost hint is repaired by the reader, so it is not worth holding an invocation for. A lost reply may not be.
const HINT_ATTEMPTS = 3;
const REPLY_ATTEMPTS = 8;

/** Past this much in unsent replies, a connection is given no more results. Counted in characters. */
export const UNSENT_REPLY_BYTES = 64 * 1024 * 1024;

/** A reply up to this size is no larger than the error that would replace it, and is not counted. */
export const SMALL_REPLY_BYTES = 512;

/**
 * Sends messages to connections. All that is ready for one connection in the same turn of the event loop
 * shares its frames. Every sender awaits its own message, so nothing is left over when a function freezes.
 */
export class Courier {
  #parcels = new Map<string, Parcel>();
  readonly #unsent = new Map<string, number>();
  readonly #slots = new Semaphore(CONCURRENT_PUSHES);

  constructor(
    private readonly push: Push,
    private readonly log: Logger,
    private readonly repliesPerPush = Infinity,
  ) {}

  /** Each message must fit a frame. Never rejects. */
  reply(connectionId: string, messages: string[]): Promise<PushOutcome> {
    const parcel = this.#parcelFor(connectionId);
    parcel.messages.push(...messages);
    parcel.attempts = REPLY_ATTEMPTS;
    let size = 0;
    for (const { length } of messages) size += length;
    if (size > SMALL_REPLY_BYTES) {
      this.#count(connectionId, size);
      void parcel.outcome.then(() => this.#count(connectionId, -size));
    }
    if (parcel.messages.length >= this.repliesPerPush) {
      this.#parcels.delete(connectionId);
      parcel.settle(this.#deliver(connectionId, parcel));
    }
    return parcel.outcome;
  }

  /** Whether a connection has asked for far more than it has taken. */
  isBackedUp(connectionId: string): boolean {
    return this.#unsent.size > 0 && (this.#unsent.get(connectionId) ?? 0) > UNSENT_REPLY_BYTES;
  }

  /** The message must fit a frame. Never rejects. */
  hint(connectionId: string, message: string): Promise<PushOutcome> {
    const parcel = this.#parcelFor(connectionId);
    parcel.messages.push(message);
    return parcel.outcome;
  }

  #count(connectionId: string, size: number): void {
    const unsent = (this.#unsent.get(connectionId) ?? 0) + size;
    if (unsent > 0) this.#unsent.set(connectionId, unsent);
    else this.#unsent.delete(connectionId);
  }

  #parcelFor(connectionId: string): Parcel {
    let parcel = this.#parcels.get(connectionId);
    if (!parcel) {
      if (this.#parcels.size === 0) setImmediate(() => this.#dispatch());
      let settle!: Parcel["settle"];
      const outcome = new Promise<PushOutcome>((resolve) => (settle = resolve));
      parcel = { messages: [], attempts: HINT_ATTEMPTS, outcome, settle };
      this.#parcels.set(connectionId, parcel);
    }
    return parcel;
  }

  #dispatch(): void {
    const parcels = this.#parcels;
    this.#parcels = new Map();
    for (const [connectionId, parcel] of parcels) parcel.settle(this.#deliver(connectionId, parcel));
  }

  async #deliver(connectionId: string, { messages, attempts }: Parcel): Promise<PushOutcome> {
    for (const frame of pack(messages)) {
      let outcome = await this.#post(connectionId, frame);
      for (let attempt = 1; outcome === "throttled" && attempt < attempts; attempt++) {
        await sleep(backoffMs(attempt, 15, 1000));
        outcome = await this.#post(connectionId, frame);
      }
      if (outcome !== "sent") return outcome;
    }
    return "sent";
  }

  async #post(connectionId: string, frame: string): Promise<PushOutcome> {
    try {
      return await this.#slots.run(() => this.push.send(connectionId, frame));
    } catch (error) {
      this.log.warn("A push failed.", { connectionId, error });
      // It may have arrived all the same. Sending it again could double an ephemeral message, so it counts
      // as sent, which never proved delivery.
      return "sent";
    }
  }
}

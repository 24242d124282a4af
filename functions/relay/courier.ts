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

/**
 * Sends messages to connections. All that is ready for one connection in the same turn of the event loop
 * shares its frames. Every sender awaits its own message, so nothing is left over when a function freezes.
 */
export class Courier {
  #parcels = new Map<string, Parcel>();
  readonly #slots = new Semaphore(CONCURRENT_PUSHES);

  constructor(
    private readonly push: Push,
    private readonly log: Logger,
  ) {}

  /** Each message must fit a frame. Never rejects. */
  reply(connectionId: string, messages: string[]): Promise<PushOutcome> {
    const parcel = this.#parcelFor(connectionId);
    parcel.messages.push(...messages);
    parcel.attempts = REPLY_ATTEMPTS;
    return parcel.outcome;
  }

  /** The message must fit a frame. Never rejects. */
  hint(connectionId: string, message: string): Promise<PushOutcome> {
    const parcel = this.#parcelFor(connectionId);
    parcel.messages.push(message);
    return parcel.outcome;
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

import { SkerryError, hasCode } from "../../shared/protocol/errors.js";
import { toJson, utf8Length } from "../../shared/protocol/json.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import type { Start, WirePage } from "../../shared/protocol/messages.js";
import { toEntry, type Entry, type Gap } from "./follower.js";
import { FIELDS_BYTES, Producer, type OnLost } from "./producer.js";
import type { Session } from "./session.js";
import { Subscriptions } from "./subscriptions.js";

/** Where reading starts: the oldest entry kept, the next to come, an offset, the last so many, a time, or after an entry. */
export type From =
  | "start"
  | "now"
  | number
  | { last: number }
  | { since: Date | number }
  | { after: Pick<Entry, "offset" | "epoch"> };

export interface SubscribeOptions {
  /** Default "now". */
  from?: From;
  /** Default: a warning on the console. */
  onGap?(gap: Gap): void;
  /** Gets what a listener throws, and what ends the subscription, such as a lost permission. Default: the console. */
  onError?(error: unknown): void;
  /** Stops the subscription. */
  signal?: AbortSignal;
}

export interface ReadOptions extends Pick<SubscribeOptions, "onGap"> {
  /** Default "start". */
  from?: From;
  /** Default 1,000 entries. */
  limit?: number;
}

/** A named, durable, ordered log. */
export interface Stream<Value = unknown> {
  /** Resolves to the entry's offset once the cloud has stored it. It waits out an outage, and stores the value once. */
  append(value: Value): Promise<number>;
  /**
   * Gives the listener each entry once and in order, across reconnects. If it returns a promise, the next
   * entry waits for that. Resolves, once the start is fixed, to a function that stops it.
   */
  subscribe(listener: (entry: Entry<Value>) => unknown, options?: SubscribeOptions): Promise<() => void>;
  read(options?: ReadOptions): Promise<Entry<Value>[]>;
}

function toStart(from: From): Start {
  const { after, since, last } = from as { after?: Entry; since?: Date; last?: number };
  const start =
    typeof from === "number"
      ? { offset: from }
      : after
        ? { offset: after.offset + 1, epoch: after.epoch }
        : since === undefined
          ? { last }
          : { time: +since };
  if (from === "start" || from === "now") return from;
  if (Object.values(start).every((n) => Number.isSafeInteger(n) && (n as number) >= 0)) return start as Start;
  throw new SkerryError(
    "invalid_input",
    '"from" must be "start", "now", an offset, { last }, { since } or { after }.',
  );
}

/** Makes one client's streams, which share its subscriptions and its bound on unacknowledged data. */
export class Streams {
  readonly #subscriptions: Subscriptions;
  readonly #producers = new Map<string, Producer>();
  #heldBytes = 0;

  constructor(
    private readonly session: Session,
    private readonly maxUnacknowledgedBytes: number,
    private readonly onLost: OnLost = (loss) => console.warn("Skerry: the store lost appends.", loss),
  ) {
    this.#subscriptions = new Subscriptions(session);
  }

  /** Resolves once every append so far is settled. */
  async flushed(): Promise<void> {
    await Promise.all(
      [...this.#producers.values()].map(({ latest }) => latest?.catch(() => 0) ?? Promise.resolve(0)),
    );
  }

  open<Value>(name: string): Stream<Value> {
    const warn = (gap: Gap): void => console.warn(`Skerry: a gap in ${name}.`, gap);
    return {
      append: (value) => this.#append(name, value),

      subscribe: async (listener, { from = "now", onGap = warn, onError = console.error, signal } = {}) => {
        if (typeof listener !== "function")
          throw new SkerryError("invalid_input", "subscribe takes a listener, and then its options.");
        signal?.throwIfAborted();
        const onEnd = (error: unknown): void => void (hasCode(error, "closed") || onError(error));
        const stop = await this.#subscriptions.add(name, toStart(from), { listener, onGap, onError, onEnd });
        if (signal?.aborted) stop();
        signal?.addEventListener("abort", stop);
        return stop;
      },

      read: async ({ from = "start", limit = 1000, onGap = warn } = {}) => {
        const found: Entry<Value>[] = [];
        for (let start = toStart(from); ;) {
          const page: WirePage = await this.session.request("read", {
            stream: name,
            from: start,
            limit: Math.min(limit - found.length, 1e6),
          });
          const { offset, entries, gap } = page;
          if (gap) onGap({ reason: gap, expected: (start as { offset: number }).offset, offset });
          entries.forEach((entry, i) => found.push(toEntry(offset + i, ...entry)));
          if (found.length >= limit || offset + entries.length >= page.next) return found;
          start = { offset: offset + entries.length, epoch: entries.at(-1)?.[0] };
        }
      },
    };
  }

  async #append(name: string, value: unknown): Promise<number> {
    // Checked here, so that one bad value cannot fail the others in its batch.
    const { jsonDepth, messageBytes } = this.session.welcome.limits;
    const text = toJson(value, jsonDepth);
    const bytes = utf8Length(text);
    if (bytes + FIELDS_BYTES > messageBytes) throw limitExceeded("The value", "messageBytes", messageBytes);
    // A waiting append costs memory beyond its text.
    const cost = bytes + 256;
    if (this.#heldBytes + cost > this.maxUnacknowledgedBytes) {
      throw limitExceeded(
        "The data awaiting acknowledgement",
        "maxUnacknowledgedBytes",
        this.maxUnacknowledgedBytes,
      );
    }
    // A client that writes to ever new streams must not remember them all.
    if (this.#heldBytes === 0 && this.#producers.size > 1000) this.#producers.clear();
    const producer = this.#producers.get(name) ?? new Producer(this.session, name, this.onLost);
    this.#producers.set(name, producer);
    this.#heldBytes += cost;
    try {
      return await producer.append(text, bytes);
    } finally {
      this.#heldBytes -= cost;
    }
  }
}

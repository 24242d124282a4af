import { sleep } from "../../shared/flow/timing.js";
import type { Hint, Position, Start, WirePage } from "../../shared/protocol/messages.js";
import type { Session } from "./session.js";

export interface Entry<Value = unknown> {
  offset: number;
  value: Value;
  /** When the cloud stored it, in epoch milliseconds. */
  at: number;
  /** Opaque. With the offset it names this very entry: keep both to resume `{ after }` it. */
  epoch: number;
}

/** Reading did not go on where it stood. */
export interface Gap {
  /** "retention": the entries between were dropped unread. "lost": the store lost entries that had been read. */
  reason: "retention" | "lost";
  /** The offset that was due. */
  expected: number;
  /** The offset at which reading goes on. */
  offset: number;
}

export interface FollowerHooks {
  listener(entry: Entry<never>): unknown;
  onGap(gap: Gap): void;
  /** A listener threw. */
  onError(error: unknown): void;
  /** The subscription cannot go on. */
  onEnd(error: unknown): void;
}

type Entries = Extract<Hint, { t: "entries" }>;

// Pushes that came early are kept in the hope that the missing one is close behind. Others are fetched again.
const HELD_PUSHES = 64;
const REORDER_MS = 25;

export function toEntry(offset: number, epoch: number, value: unknown): Entry<never> {
  return { offset, value: value as never, at: Math.floor(epoch / 1000), epoch };
}

/** One subscription. Pushes are only hints: it delivers what continues its position, and fetches the rest. */
export class Follower {
  /** Replaced, never changed, so that identity tells whether it has moved. */
  position!: Position;
  isStopped = false;
  #held: Entries[] = [];
  /** The newest end of the stream that it has heard of. */
  #headEpoch = 0;
  #mustFetch = false;
  #mustFollow = false;
  #isBusy = true;

  constructor(
    private readonly session: Session,
    private readonly stream: string,
    private readonly hooks: FollowerHooks,
  ) {}

  /** Resolves once the start is fixed. */
  async start(from: Start): Promise<void> {
    const page = await this.session.request("read", { stream: this.stream, from, follow: true });
    this.position = { offset: (from as Partial<Position>).offset ?? page.offset, epoch: page.after };
    // After a timer, so that the caller has its stop function before the first entry.
    setTimeout(() => void this.#work(page));
  }

  push(hint: Extract<Hint, { t: "entries" | "head" }>): void {
    this.#headEpoch = Math.max(this.#headEpoch, hint.epoch);
    if (hint.t === "entries" && this.#held.length < HELD_PUSHES) this.#held.push(hint);
    else this.#mustFetch ||= !this.position || hint.epoch > this.position.epoch;
    this.#wake();
  }

  /** Asks the relay for what is new, and for pushes again. */
  refollow(): void {
    this.#mustFetch = this.#mustFollow = true;
    this.#wake();
  }

  #wake(): void {
    if (!this.#isBusy) void this.#work();
  }

  async #work(firstPage?: WirePage): Promise<void> {
    this.#isBusy = true;
    try {
      if (firstPage) await this.#deliverPage(firstPage);
      for (let hasWaited = false; !this.isStopped;) {
        const { offset, epoch } = this.position;
        this.#held = this.#held.filter((push) => push.epoch > epoch);
        const next = this.#held.find((push) => push.offset === offset && push.after === epoch);
        if (next) {
          const slow = this.#deliver(next.values.length, (i) =>
            toEntry(offset + i, next.epoch, next.values[i]),
          );
          if (slow) await slow;
        } else if (this.#mustFetch || (hasWaited && this.#headEpoch > epoch)) await this.#fetch();
        else if (this.#headEpoch > epoch) await sleep(REORDER_MS).then(() => (hasWaited = true));
        else break;
      }
    } catch (error) {
      if (!this.isStopped) this.hooks.onEnd(error);
    }
    this.#isBusy = false;
  }

  async #fetch(): Promise<void> {
    const follow = this.#mustFollow || undefined;
    // The page covers all that was announced before it was asked for, or shows that it was lost.
    [this.#mustFetch, this.#mustFollow, this.#headEpoch, this.#held] = [false, false, 0, []];
    await this.#deliverPage(
      await this.session.request("read", { stream: this.stream, from: this.position, follow }),
    );
  }

  async #deliverPage({ offset, after, entries, next, gap }: WirePage): Promise<void> {
    if (gap && !this.isStopped) this.hooks.onGap({ reason: gap, expected: this.position.offset, offset });
    this.position = { offset, epoch: after };
    this.#mustFetch ||= offset + entries.length < next;
    await this.#deliver(entries.length, (i) => toEntry(offset + i, ...(entries[i] as [number, unknown])));
  }

  /** Returns a promise only if the listener did, which then holds back the next entry. */
  #deliver(count: number, entryAt: (i: number) => Entry<never>, from = 0): Promise<void> | undefined {
    for (let i = from; i < count && !this.isStopped; i++) {
      const entry = entryAt(i);
      this.position = { offset: entry.offset + 1, epoch: entry.epoch };
      try {
        const result = this.hooks.listener(entry);
        if (result instanceof Promise)
          return result.catch(this.hooks.onError).then(() => this.#deliver(count, entryAt, i + 1));
      } catch (error) {
        this.hooks.onError(error);
      }
    }
    return undefined;
  }
}

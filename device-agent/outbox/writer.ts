import { Emitter } from "../../shared/flow/emitter.js";
import { backoffMs, sleep } from "../../shared/flow/timing.js";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import type { Feed } from "./feed.js";
import type { Queue } from "./queue.js";

interface Pending {
  block: Buffer;
  shiftMs: number;
  resolve(): void;
  reject(error: SkerryError): void;
}

// Bounds what one torn write can take with it.
const GROUP_BYTES = 256 * 1024;
// What is held in memory while the disk refuses writes.
const HELD_BYTES = 4 * 2 ** 20;

/** Appends to a queue in groups, with one sync for each, and waits out a full disk. */
export class Writer extends Emitter<{ refused: [error: SkerryError] }> {
  readonly #queue: Queue;
  readonly #feedBytes: number;
  readonly #closing = new AbortController();
  /** Feeds from here on hold times from this run's clock. */
  readonly #firstRank: number;
  readonly #pending: Pending[] = [];
  #writing: Promise<void> | undefined;
  #next: number;

  constructor(queue: Queue, feedBytes: number) {
    super();
    this.#queue = queue;
    this.#feedBytes = feedBytes;
    this.#next = queue.feeds.at(-1)?.end ?? 0;
    this.#firstRank = (queue.feeds.at(-1)?.place.rank ?? 0) + 1;
  }

  /** Records that are not on the disk yet. */
  get held(): number {
    return this.#pending.length;
  }

  write(block: Buffer): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#closing.signal.aborted) throw new SkerryError("closed", "The outbox is closed.");
      this.#pending.push({ block, shiftMs: 0, resolve, reject });
      this.#writing ??= Promise.resolve().then(() => this.#drain());
    });
  }

  /** Corrects the time of every record since the start. */
  async shift(milliseconds: number): Promise<void> {
    for (const record of this.#pending) record.shiftMs += milliseconds;
    const feeds = this.#queue.feeds.filter((feed) => feed.place.rank >= this.#firstRank);
    await Promise.all(feeds.map((feed) => feed.shift(milliseconds)));
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#writing;
  }

  async #drain(): Promise<void> {
    const { signal } = this.#closing;
    for (let failures = 0; this.#pending.length;) {
      try {
        await this.#writeGroup();
        failures = 0;
      } catch (cause) {
        const error = new SkerryError("store_full", `The outbox cannot write: ${messageOf(cause)}.`, {
          cause,
        });
        this.#shed(signal.aborted ? 0 : HELD_BYTES, error);
        this.emit("refused", error);
        await sleep(backoffMs(failures++, 100, 10_000), signal);
      }
    }
    this.#writing = undefined;
  }

  async #currentFeed(head: Pending): Promise<Feed> {
    const newest = this.#queue.feeds.at(-1);
    const fits = newest && newest.bytes < this.#feedBytes && newest.end === this.#next;
    if (fits && !newest.isSealed && newest.shiftMs === head.shiftMs) return newest;
    const feed = await this.#queue.startFeed(this.#next);
    if (head.shiftMs !== feed.shiftMs) await feed.shift(head.shiftMs - feed.shiftMs);
    return feed;
  }

  async #writeGroup(): Promise<void> {
    const feed = await this.#currentFeed(this.#pending[0] as Pending);
    let room = Math.min(GROUP_BYTES, this.#feedBytes / 4);
    const beyond = this.#pending.findIndex(
      ({ block, shiftMs }, i) => ((room -= block.length) < 0 && i > 0) || shiftMs !== feed.shiftMs,
    );
    const blocks = this.#pending.slice(0, beyond < 0 ? undefined : beyond).map(({ block }) => block);
    const before = feed.length;
    try {
      await feed.append(blocks);
    } finally {
      for (const { resolve } of this.#pending.splice(0, feed.length - before)) resolve();
      this.#next += feed.length - before;
      if (feed.length > before) this.#queue.emit("grown");
    }
  }

  /** Gives up the oldest held records. Their numbers are skipped, so the cloud records the gap. */
  #shed(keepBytes: number, error: SkerryError): void {
    let room = keepBytes;
    const shed = this.#pending.splice(
      0,
      this.#pending.findLastIndex(({ block }) => (room -= block.length) < 0) + 1,
    );
    for (const { reject } of shed) reject(error);
    this.#next += shed.length;
    this.#queue.report("dropped", shed.length, "the disk takes no more");
  }
}

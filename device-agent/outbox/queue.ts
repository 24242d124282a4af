import { dirname, join } from "node:path";
import type { DeviceStream } from "../../shared/feed/records.js";
import { Emitter } from "../../shared/flow/emitter.js";
import { Semaphore } from "../../shared/flow/semaphore.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { folderName, listFeeds } from "./feed-folder.js";
import { Feed } from "./feed.js";
import { salvage } from "./salvage.js";

/** Records that will never reach the cloud. */
export type Loss = SkerryError<"dropped" | "damaged", { stream: DeviceStream; records: number }>;

/** One stream's feeds, oldest first. Only the newest is ever written. */
export class Queue extends Emitter<{ grown: []; loss: [Loss] }> {
  feeds: Feed[] = [];
  /** Records lost since the agent started. */
  readonly losses = { dropped: 0, damaged: 0 };
  readonly #salvaging = new Semaphore(1);
  #lastRank = 0;

  constructor(
    readonly stream: DeviceStream,
    readonly folder: string,
  ) {
    super();
  }

  async load(): Promise<void> {
    for (const place of await listFeeds(this.folder)) {
      this.feeds.push(await Feed.load(join(this.folder, folderName(place)), place, this.#torn));
      this.#lastRank = place.rank;
    }
    // The newest is the one that a power cut tears, and that should be told now and not when its turn comes.
    await this.feeds
      .at(-1)
      ?.use(async () => {})
      .catch(() => {});
    await this.feeds.at(-1)?.rest();
  }

  get waiting(): number {
    return this.feeds.reduce((sum, feed) => sum + feed.waiting, 0);
  }

  get bytes(): number {
    return this.feeds.reduce((sum, feed) => sum + feed.bytes, 0);
  }

  /** Seals the newest feed and starts one whose first record has this number. */
  async startFeed(first: number): Promise<Feed> {
    await this.feeds.at(-1)?.seal();
    const place = { rank: ++this.#lastRank, copy: 0, first };
    const feed = await Feed.create(join(this.folder, folderName(place)), place, this.#torn);
    this.feeds.push(feed);
    return feed;
  }

  /** Deletes the feeds that the cloud has. The last of them can stay, to make good a tail that the cloud loses. */
  async free({ keepLast }: { keepLast: boolean }): Promise<void> {
    const delivered = this.feeds.filter((feed) => feed.isSealed && !feed.waiting);
    await Promise.all((keepLast ? delivered.slice(0, -1) : delivered).map((feed) => this.#remove(feed)));
  }

  async dropOldest(): Promise<void> {
    const [feed] = this.feeds;
    if (!feed) return;
    await this.#remove(feed);
    this.report("dropped", feed.waiting, "the outbox is full");
  }

  /** Replaces a feed that cannot be sent as it is, unless it is gone. The last such feed is kept for inspection. */
  replace(feed: Feed, why: string, { isForked = false } = {}): Promise<Feed | undefined> {
    // The uploader and an export may find the same damage.
    return this.#salvaging.run(async () => {
      if (feed.isRemoved) return undefined;
      await feed.seal();
      const copy = await salvage(feed, isForked);
      if (!this.feeds.includes(feed)) return copy.remove().then(() => undefined);
      this.feeds = this.feeds.map((known) => (known === feed ? copy : known));
      await feed.remove(join(dirname(this.folder), "damaged"));
      this.report("damaged", feed.waiting - copy.length, why);
      return copy;
    });
  }

  report(kind: Loss["code"], records: number, why: string): void {
    if (records <= 0) return;
    this.losses[kind] += records;
    const message = `Lost ${records} of the queued ${this.stream}: ${why}.`;
    this.emit("loss", new SkerryError(kind, message, { data: { stream: this.stream, records } }));
  }

  async close(): Promise<void> {
    for (const feed of this.feeds) await feed.seal().then(() => feed.rest());
  }

  readonly #torn = (records: number): void =>
    this.report("damaged", records, "a write to the disk was cut short");

  async #remove(feed: Feed): Promise<void> {
    this.feeds = this.feeds.filter((known) => known !== feed);
    await feed.remove();
  }
}

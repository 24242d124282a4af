import { SkerryError, hasCode } from "../../shared/protocol/errors.js";
import { fits } from "../../shared/protocol/frames.js";
import { FRAME_BYTES, type Limits } from "../../shared/protocol/limits.js";
import type { Hint, Position, Start } from "../../shared/protocol/messages.js";
import { isReserved } from "../../shared/protocol/names.js";
import type { Metrics } from "../ports.js";
import type { AppendResult, Batch, Page, Store } from "../store/store.js";
import type { Fanout } from "./fanout.js";

/** A page, and the reason if it does not continue from where the reader stood. */
export type StreamPage = Page & { gap?: "retention" | "lost" };

// A reader asks for the next page when it has dealt with this one, which bounds memory at both ends.
const PAGE_BYTES = 256 * 1024;
const PAGE_ENTRIES = 4096;

export const followersOf = (stream: string): string => `followers/${stream}`;

export function checkAppendable(stream: string): void {
  if (isReserved(stream)) {
    throw new SkerryError("forbidden", `The stream ${stream} is reserved: only Skerry appends to it.`);
  }
}

/** Works on either side of each append to the streams that it watches. `after` never rejects. */
export interface Watcher {
  watches(stream: string): boolean;
  before(stream: string): Promise<void>;
  after(stream: string): Promise<void>;
}

/** Durable streams. A stream is the store's log of the same name. Callers check names and permissions. */
export class Streams {
  watcher: Watcher | undefined;

  constructor(
    private readonly ports: { store: Store; metrics: Metrics },
    private readonly limits: Limits,
    private readonly fanout: Fanout,
  ) {}

  /**
   * Stores a batch, by default under the app's retention, then tells the stream's followers. `onStored` runs
   * between the two, so that an acknowledgement need not wait for the audience.
   */
  async commit(
    stream: string,
    batch: Omit<Batch, "retention"> & Partial<Batch>,
    onStored?: (offset: number) => void,
  ): Promise<AppendResult> {
    const { store, metrics } = this.ports;
    const retention = batch.retention ?? {
      maxAgeMs: this.limits.retentionMs,
      maxBytes: this.limits.retentionBytes,
    };
    const watcher = batch.values.length && this.watcher?.watches(stream) ? this.watcher : undefined;
    if (watcher) await watcher.before(stream);
    const result = await store.append(stream, { ...batch, retention }).catch((error: unknown) => {
      if (hasCode(error, "store_full")) metrics.count("StoreFull", {});
      throw error;
    });
    if (!result.stored) return result;
    const { offset, epoch, previousEpoch } = result;
    onStored?.(offset);
    if (batch.values.length === 0) return result;

    const fields = `"stream":"${stream}","offset":${offset},"after":${previousEpoch},"epoch":${epoch}`;
    // Followers fetch what does not fit one frame, each at its own pace.
    const mayFit = batch.values.reduce((length, value) => length + value.length, 0) < FRAME_BYTES;
    const entries = mayFit && `{"t":"entries",${fields},"values":[${batch.values.join(",")}]}`;
    if (entries && fits(entries)) await this.fanout.broadcast(followersOf(stream), entries);
    else await this.announce(stream, { offset: offset + batch.values.length, epoch });
    if (watcher) await watcher.after(stream);
    return result;
  }

  /** Tells the followers where the stream ends: for a retry whose first attempt may have died before it could. */
  async announce(stream: string, known?: Position): Promise<void> {
    const head = known ?? (await this.head(stream).catch(() => undefined));
    if (head)
      await this.fanout.broadcast(
        followersOf(stream),
        JSON.stringify({ t: "head", stream, ...head } satisfies Hint),
      );
  }

  async head(stream: string): Promise<Position> {
    const { next, lastEpoch } = await this.#probe(stream);
    return { offset: next, epoch: lastEpoch };
  }

  async read(stream: string, from: Start, limit = PAGE_ENTRIES): Promise<StreamPage> {
    const size = { maxEntries: Math.min(limit, PAGE_ENTRIES), maxBytes: PAGE_BYTES };
    const pageAt = (offset: number): Promise<Page> => this.ports.store.read(stream, offset, size);
    if (from === "start") return pageAt(0);
    if (from === "now") return this.#probe(stream);
    if ("last" in from) return pageAt(Math.max(0, (await this.head(stream)).offset - from.last));
    if ("time" in from) return pageAt(await this.#seek(stream, from.time * 1000));

    const { offset, epoch } = from;
    const page = await pageAt(offset);
    if (offset < page.first) return { ...page, gap: "retention" };
    if (offset <= page.next && (epoch ?? page.previousEpoch) === page.previousEpoch) return page;
    // The entry that the reader saw last is gone. All that is new to it was written after that one.
    return {
      ...(epoch === undefined ? page : await pageAt(await this.#seek(stream, epoch + 1))),
      gap: "lost",
    };
  }

  #probe(stream: string, offset = Number.MAX_SAFE_INTEGER): Promise<Page> {
    return this.ports.store.read(stream, offset, { maxEntries: 0 });
  }

  /** The offset of the first entry whose epoch is at least this. */
  async #seek(stream: string, epoch: number): Promise<number> {
    let { first: low, next: high } = await this.#probe(stream);
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if ((await this.#probe(stream, middle + 1)).previousEpoch >= epoch) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}

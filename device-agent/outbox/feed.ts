import { mkdir, rename, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Claim, CopyOf } from "../../shared/feed/batch.js";
import { Semaphore } from "../../shared/flow/semaphore.js";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { loadState, saveState, syncToDisk } from "../files/durable.js";
import { Core } from "./core.js";
import { noteProgress, readProgress, type Place } from "./feed-folder.js";

/** What `feed.json` holds. It spares opening every core at start. */
interface Summary {
  key: string;
  shiftMs: number;
  /** Absent while the feed is written. */
  sealed?: { length: number; lost: number; bytes: number };
}

// A block's two tree nodes and the database's keys.
const BLOCK_OVERHEAD_BYTES = 130;
// These say nothing against the files, so the feed is left as it is.
const PASSING_FAULT = /no space|too many open|memory|permission|unsupported version|cannot find|GLIBC/i;

/**
 * A run of records in a hypercore of its own. Only the process that made a feed appends to it, so a disk that
 * is restored from an image can never give a feed a second history.
 */
export class Feed {
  /** The public key, in base64url. */
  key = "";
  shiftMs = 0;
  /** Records that are on the disk. */
  length = 0;
  /** Records after those, which were torn. */
  lost = 0;
  acknowledged = 0;
  bytes = 0;
  isSealed = true;
  isRemoved = false;
  readonly #turns = new Semaphore(1);
  #core: Core | undefined;
  #copyOf: CopyOf | undefined;

  private constructor(
    readonly folder: string,
    readonly place: Place,
    readonly onTorn: (records: number) => void,
  ) {}

  static async create(folder: string, place: Place, onTorn: Feed["onTorn"]): Promise<Feed> {
    const feed = new Feed(folder, place, onTorn);
    try {
      await mkdir(folder);
      noteProgress(folder, { attempted: 0, acknowledged: 0 });
      feed.#core = await Core.open(folder, "create");
      await Promise.all([syncToDisk(folder), syncToDisk(dirname(folder))]);
    } catch (error) {
      await feed.rest();
      await rm(folder, { recursive: true, force: true });
      throw error;
    }
    return Object.assign(feed, { key: feed.#core.publicKey, isSealed: false });
  }

  /** Takes up a feed of an earlier run. */
  static async load(folder: string, place: Place, onTorn: Feed["onTorn"]): Promise<Feed> {
    const summary = await loadState<Summary>(join(folder, "feed.json")).catch((error: SkerryError) => {
      if (error.code !== "damaged") throw error;
    });
    const { attempted, acknowledged } = await readProgress(folder);
    const feed = Object.assign(new Feed(folder, place, onTorn), summary?.sealed ?? { length: attempted });
    Object.assign(feed, { key: summary?.key ?? "", shiftMs: summary?.shiftMs ?? 0, acknowledged });
    if (!summary?.sealed) {
      await feed.#measure();
      await feed.#settle();
    }
    return feed;
  }

  /** The number of the record after this feed's last. */
  get end(): number {
    return this.place.first + this.length + this.lost;
  }

  /** What the identity key signs. It is complete once the feed has been used. */
  get claim(): Claim {
    return { first: this.place.first, shiftMs: this.shiftMs, copyOf: this.#copyOf };
  }

  get waiting(): number {
    return Math.max(0, this.length - this.acknowledged);
  }

  /** Resolves once the blocks are on the disk. A failure seals the feed; `length` then tells if they got there. */
  append(blocks: Buffer[]): Promise<void> {
    return this.#turns.run(async () => {
      if (this.isSealed || !this.#core) throw new Error("The feed has been sealed.");
      try {
        noteProgress(this.folder, {
          attempted: this.length + blocks.length,
          acknowledged: this.acknowledged,
        });
        await this.#core.append(blocks);
      } catch (error) {
        this.isSealed = true;
        await this.#measure().catch(() => {});
        await this.#settle();
        throw error;
      }
      this.length += blocks.length;
      this.bytes += blocks.reduce((sum, block) => sum + block.length + BLOCK_OVERHEAD_BYTES, 0);
    });
  }

  /** Runs a job on the core. A fault of the files throws `damaged`. */
  use<Result>(job: (core: Core) => Promise<Result>): Promise<Result> {
    return this.#turns.run(() => this.#use(job));
  }

  acknowledge(length: number): Promise<void> {
    this.acknowledged = length;
    return this.#turns.run(async () => this.#note());
  }

  /** Corrects the times of all its records. */
  shift(milliseconds: number): Promise<void> {
    this.shiftMs += milliseconds;
    return this.#turns.run(() => this.#save());
  }

  seal(): Promise<void> {
    return this.#turns.run(async () => {
      if (this.isSealed) return;
      this.isSealed = true;
      await this.#settle();
    });
  }

  /** Gives up the memory of a sealed feed's core, until it is used again. */
  rest(): Promise<void> {
    return this.#turns.run(async () => (this.isSealed ? this.#close() : undefined));
  }

  /** Deletes the feed, or moves it to another folder. */
  remove(keepAs?: string): Promise<void> {
    return this.#turns.run(async () => {
      if (this.isRemoved) return;
      this.isRemoved = this.isSealed = true;
      await this.#close();
      if (keepAs) await rm(keepAs, { recursive: true, force: true });
      // Renamed first, since half a feed would look like damage.
      const scrap = `${this.folder}.scrap`;
      await rename(this.folder, keepAs ?? scrap).catch(() =>
        rm(this.folder, { recursive: true, force: true }),
      );
      await rm(scrap, { recursive: true, force: true });
    });
  }

  async #use<Result>(job: (core: Core) => Promise<Result>): Promise<Result> {
    if (this.isRemoved) throw new SkerryError("closed", "The feed has been removed.");
    try {
      if (!this.#core) {
        this.#core = await Core.open(this.folder, "read");
        this.key = this.#core.publicKey;
        const torn = Math.max(0, this.length - this.#core.length);
        Object.assign(this, { length: this.#core.length, lost: this.lost + torn });
        if (torn) await this.#save().then(() => this.onTorn(torn));
      }
      if (this.place.copy > 0) this.#copyOf ??= await this.#core.copyOf();
      return await job(this.#core);
    } catch (cause) {
      if (PASSING_FAULT.test(messageOf(cause))) throw cause;
      throw new SkerryError("damaged", messageOf(cause), { cause });
    }
  }

  /** Learns the length from the files. Damage is dealt with when the feed's turn to be sent comes. */
  async #measure(): Promise<void> {
    await this.#close();
    await this.#use(async () => {}).catch((error: SkerryError) => {
      if (error.code !== "damaged") throw error;
    });
  }

  async #settle(): Promise<void> {
    await this.#close();
    this.bytes = await Core.settle(this.folder).catch(() => this.bytes);
    this.#note();
    await this.#save();
  }

  async #close(): Promise<void> {
    await this.#core?.close().catch(() => {});
    this.#core = undefined;
  }

  // Both files are only hints, so a full disk must not stop the work that would free it.
  #note(): void {
    try {
      noteProgress(this.folder, { attempted: this.length + this.lost, acknowledged: this.acknowledged });
    } catch {
      return;
    }
  }

  async #save(): Promise<void> {
    const { key, shiftMs, length, lost, bytes } = this;
    const summary: Summary = {
      key,
      shiftMs,
      sealed: this.isSealed && bytes ? { length, lost, bytes } : undefined,
    };
    await saveState(join(this.folder, "feed.json"), summary).catch(() => {});
  }
}

import { readdir, rm, stat, truncate } from "node:fs/promises";
import { createRequire } from "node:module";
import { join } from "node:path";
import type { CopyOf } from "../../shared/feed/batch.js";
import { syncToDisk } from "../files/durable.js";
import { ifAbsent } from "../files/faults.js";

/** The parts of hypercore that are used here. `state` is undocumented, and one reason why its version is pinned. */
interface Hypercore {
  length: number;
  keyPair: { publicKey: Buffer; secretKey: Buffer };
  state: { storage: { read(): { getBlock(index: number): Promise<Buffer | null>; tryFlush(): void } } };
  ready(): Promise<void>;
  append(blocks: Buffer[]): Promise<unknown>;
  signable(length: number): Promise<Buffer>;
  getUserData(key: string): Promise<Buffer | null>;
  setUserData(key: string, value: Buffer): Promise<void>;
  close(): Promise<void>;
}

interface Storage {
  close(): Promise<void>;
}

interface HypercoreClass {
  new (storage: Storage, options: object): Hypercore;
  defaultStorage(folder: string, options: object): Storage;
}

const load = createRequire(import.meta.url);

const PAGE_BYTES = 4096;
const COPY_OF = "copyOf";

const STORAGE = {
  // Without this hypercore refuses a folder that was copied, restored, or written while the clock jumped.
  allowBackup: true,
  // The defaults suit a server. Each block here is written once and read once.
  writeBufferSize: 2 ** 20,
  blockCache: false,
  tableCacheIndexAndFilterBlocks: false,
  maxBackgroundJobs: 2,
  maxFileOpeningThreads: 1,
  treeCache: { maxSize: 64 },
};

/** One hypercore in a folder of its own, whose appends survive a power cut. */
export class Core {
  readonly #core: Hypercore;
  readonly #database: string;
  #syncedLogs = "";

  private constructor(core: Hypercore, folder: string) {
    this.#core = core;
    this.#database = join(folder, "db");
  }

  /** Reading needs no free space on the disk. */
  static async open(folder: string, mode: "create" | "read"): Promise<Core> {
    const Hypercore = load("hypercore") as HypercoreClass;
    const storage = Hypercore.defaultStorage(folder, { ...STORAGE, readOnly: mode === "read" });
    const core = new Hypercore(storage, { createIfMissing: mode === "create" });
    try {
      await core.ready();
    } catch (error) {
      await storage.close().catch(() => {});
      throw error;
    }
    return new Core(core, folder);
  }

  /** Syncs the files of a core that nobody writes any more, frees their spare room, and gives their size. */
  static async settle(folder: string): Promise<number> {
    const database = join(folder, "db");
    await rm(join(database, "LOG"), { force: true });
    // The two folders, and the feed's two small files.
    let bytes = 4 * PAGE_BYTES;
    for (const name of (await readdir(database).catch(ifAbsent)) ?? []) {
      const path = join(database, name);
      const { size, blocks } = await stat(path);
      // RocksDB reserves megabytes ahead, and gives them back only when it closes in good order.
      if (blocks * 512 > size + 65_536) await truncate(path, size);
      if (name.endsWith(".log")) await syncToDisk(path);
      bytes += Math.ceil(size / PAGE_BYTES) * PAGE_BYTES;
    }
    return bytes;
  }

  get length(): number {
    return this.#core.length;
  }

  get publicKey(): string {
    return this.#core.keyPair.publicKey.toString("base64url");
  }

  async append(blocks: Buffer[]): Promise<void> {
    await this.#core.append(blocks);
    await this.#sync();
  }

  /** It is kept in the core, so that it lasts as long as the blocks that it speaks of. */
  async copyOf(): Promise<CopyOf | undefined> {
    const saved = await this.#core.getUserData(COPY_OF);
    return saved ? (JSON.parse(saved.toString()) as CopyOf) : undefined;
  }

  async setCopyOf(copyOf: CopyOf): Promise<void> {
    await this.#core.setUserData(COPY_OF, Buffer.from(JSON.stringify(copyOf)));
    await this.#sync();
  }

  /** In one read of the database, which is several times faster than hypercore's `get`. */
  async blocks(start: number, end: number): Promise<Buffer[]> {
    const reader = this.#core.state.storage.read();
    const reads = Array.from({ length: end - start }, (_, i) => reader.getBlock(start + i));
    reader.tryFlush();
    const blocks = await Promise.all(reads);
    if (blocks.includes(null)) throw new Error(`Block ${start + blocks.indexOf(null)} is missing.`);
    return blocks as Buffer[];
  }

  /** The tree's hash at a length, and the writer's signature for it. */
  async prove(length: number): Promise<{ hash: Buffer; signature: Buffer }> {
    const { sign } = load("hypercore-crypto") as { sign(message: Buffer, secretKey: Buffer): Buffer };
    const signable = await this.#core.signable(length);
    return { hash: signable.subarray(64, 96), signature: sign(signable, this.#core.keyPair.secretKey) };
  }

  close(): Promise<void> {
    return this.#core.close();
  }

  /**
   * Hypercore never syncs. Its database hands each write to a log file, so syncing those is enough, and wears
   * flash far less than flushing a table for each reading. A log that is gone has become a synced table.
   */
  async #sync(): Promise<void> {
    const logs = (await readdir(this.#database)).filter((name) => name.endsWith(".log"));
    for (const log of logs) await syncToDisk(join(this.#database, log)).catch(ifAbsent);
    if (logs.join() !== this.#syncedLogs) await syncToDisk(this.#database);
    this.#syncedLogs = logs.join();
  }
}

import { concat } from "../../shared/crdt/bytes.js";
import { isSnapshot } from "../../shared/crdt/changes.js";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import type { Checkpoint, Slot } from "./storage.js";

// Replaying this many takes about as long as loading a middling snapshot.
const MOST_RECORDS = 200;
// Well under the largest block that hypercore takes.
const RECORD_BYTES = 2 ** 20;
const RETRY_MS = 5000;

/** Joins changes into few records. A snapshot stays one of its own. */
export function toRecords(chunks: Uint8Array[]): Uint8Array[] {
  const runs: Uint8Array[][] = [];
  let room = 0;
  for (const chunk of chunks) {
    if (chunk.length > room || isSnapshot(chunk)) room = (runs.push([]), RECORD_BYTES);
    runs.at(-1)?.push(chunk);
    room = isSnapshot(chunk) ? 0 : room - chunk.length;
  }
  return runs.map(concat);
}

/** Writes one document to its slot: at once, and what comes meanwhile in the next write. */
export class Keeper {
  #own: Uint8Array[] = [];
  #fetched: Uint8Array[] = [];
  #checkpoint: Checkpoint | undefined;
  #last: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;
  #retry: ReturnType<typeof setTimeout> | undefined;

  constructor(
    readonly slot: Slot,
    private readonly summarise: () => Uint8Array[],
    private readonly report: (error: unknown) => void,
  ) {}

  keep(chunks: Uint8Array[], origin: "own" | "fetched"): void {
    for (const chunk of chunks) (origin === "own" ? this.#own : this.#fetched).push(chunk);
    if (chunks.length > 0 || this.slot.records > MOST_RECORDS) this.#start();
  }

  mark(checkpoint: Checkpoint): void {
    this.#checkpoint = checkpoint;
    this.#start();
  }

  /** Resolves once all so far is durable. */
  flush(): Promise<void> {
    if (this.#next) return this.#next;
    this.#next = this.#last.then(() => this.#write());
    this.#last = this.#next.catch(() => {});
    return this.#next;
  }

  async close(): Promise<void> {
    try {
      await this.flush();
    } finally {
      clearTimeout(this.#retry);
      await this.slot.close();
    }
  }

  #start(): void {
    if (!this.#next) this.flush().catch(this.report);
  }

  async #write(): Promise<void> {
    const [own, fetched, checkpoint] = [this.#own, this.#fetched, this.#checkpoint];
    [this.#own, this.#fetched, this.#checkpoint, this.#next] = [[], [], undefined, undefined];
    clearTimeout(this.#retry);
    try {
      if (own.length > 0 || fetched.length > 0 || checkpoint)
        await this.slot.write({ own: toRecords(own), fetched: toRecords(fetched), checkpoint });
    } catch (cause) {
      [this.#own, this.#fetched] = [own.concat(this.#own), fetched.concat(this.#fetched)];
      this.#retry = setTimeout(() => this.#start(), RETRY_MS);
      const message = `The offline storage took no changes, so they are only in memory: ${messageOf(cause)}`;
      throw new SkerryError("unavailable", message, { cause });
    }
    if (this.slot.records > MOST_RECORDS) await this.slot.compact(this.summarise).catch(this.report);
  }
}

import { SkerryError } from "../../shared/protocol/errors.js";
import type { Entry, Mark, Page, PageSize } from "./store.js";

/** Both adapters keep a log as runs of entries, one row each: a write per entry would cost ten times as much. */
export interface Chunk {
  /** The offset after its last entry. */
  end: number;
  epoch: number;
  /** The epoch of the entry before its first. */
  previousEpoch: number;
  /** Its entries, one a line. */
  text: string;
}

export type Bounds = Pick<Page, "first" | "next" | "lastEpoch">;

// Bounds what a reader of one entry has to load.
const CHUNK_CHARACTERS = 32 * 1024;

/** A mark is stored as "OFFSET:VALUE". */
export function toMark(text: string | null | undefined): Mark | undefined {
  if (!text) return undefined;
  const colon = text.indexOf(":");
  return { offset: Number(text.slice(0, colon)), value: text.slice(colon + 1) };
}

export function toChunks(values: string[]): { count: number; text: string }[] {
  const runs: string[][] = [];
  let size = Infinity;
  for (const value of values) {
    if (value.includes("\n"))
      throw new SkerryError("invalid_input", "A log entry must be JSON text on one line.");
    if (size + value.length > CHUNK_CHARACTERS) {
      runs.push([]);
      size = 0;
    }
    runs.at(-1)?.push(value);
    size += value.length + 1;
  }
  return runs.map((run) => ({ count: run.length, text: run.join("\n") }));
}

/** How far an append's epoch moves past the clock. It tells two histories apart if the clock was set back. */
export function epochStep(): number {
  return 1 + Math.floor(Math.random() * 100);
}

/** Cuts a page from the chunks that start with the one holding offset `wanted`. */
export function toPage(bounds: Bounds, wanted: number, chunks: Chunk[], size: PageSize): Page {
  const from = Math.min(Math.max(wanted, bounds.first), bounds.next);
  const entries: Entry[] = [];
  const page = { ...bounds, from, previousEpoch: bounds.lastEpoch, entries };
  let room = size.maxBytes ?? Infinity;
  for (const { end, epoch, previousEpoch, text } of chunks) {
    const values = text.split("\n");
    const skip = Math.max(0, from - (end - values.length));
    if (entries.length === 0) page.previousEpoch = skip > 0 ? epoch : previousEpoch;
    for (const value of values.slice(skip)) {
      room -= Buffer.byteLength(value);
      if (entries.length >= size.maxEntries || (room < 0 && entries.length > 0)) return page;
      entries.push({ epoch, value });
    }
  }
  return page;
}

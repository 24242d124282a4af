import { ENTRY_VERSION, type DocumentEntry } from "../protocol/documents.js";
import { SkerryError } from "../protocol/errors.js";
import { concat, fromBase64 } from "./bytes.js";
import type { Chunk } from "./intake.js";

function decoded(base64: string): Uint8Array {
  try {
    return fromBase64(base64);
  } catch {
    // Not a change either, so it is reported where all other corruption is.
    return new Uint8Array(9);
  }
}

/** Turns the entries of a document's log, in their order, into chunks. */
export class LogReader {
  #snapshot: { heads: string[]; slices: Uint8Array[]; next: number } | undefined;

  /** Whether it stands between the slices of a snapshot, where reading cannot be resumed. */
  get isInSnapshot(): boolean {
    return this.#snapshot !== undefined;
  }

  read(offset: number, value: unknown): Chunk[] {
    const entry = value as DocumentEntry;
    if (entry.v > ENTRY_VERSION)
      throw new SkerryError("unsupported_version", "A newer Skerry wrote this document. Upgrade to open it.");
    const begun = this.#snapshot?.next === offset ? this.#snapshot : undefined;
    this.#snapshot = undefined;
    if (!("snapshot" in entry)) {
      const source = `entry ${offset}${entry.by === undefined ? "" : `, sent by ${entry.by}`}`;
      return [{ bytes: decoded(entry.changes), source, isFromCloud: true }];
    }
    const snapshot = entry.heads ? { heads: entry.heads, slices: [] as Uint8Array[] } : begun;
    // Its start was trimmed, so a later snapshot follows.
    if (!snapshot) return [];
    const { heads, slices } = snapshot;
    slices.push(decoded(entry.snapshot));
    if (entry.more === 0)
      return [{ bytes: concat(slices), heads, source: `entry ${offset}`, isFromCloud: true }];
    this.#snapshot = { heads, slices, next: offset + 1 };
    return [];
  }
}

import * as A from "@automerge/automerge/slim";
import { ENTRY_VERSION, type DocumentEntry } from "../protocol/documents.js";
import { toBase64 } from "./bytes.js";
import { Intake, type BadChunk } from "./intake.js";
import { LogReader } from "./log-reader.js";
import { loadAutomerge } from "./wasm.js";

export interface LogEntry {
  offset: number;
  value: unknown;
}

/** What stands for a stretch of a log. */
export interface Folded {
  entries: DocumentEntry[];
  /** A report on each chunk that was left out. */
  skipped: string[];
}

// In base64 a slice fills one page of a read.
const SLICE_BYTES = 190 * 1024;

/** The document that a log holds. It throws if a snapshot is damaged, since content would be missing. */
export async function replay<T>(
  id: string,
  log: LogEntry[],
  onBadChunk: (error: BadChunk) => void,
): Promise<{ doc: A.Doc<T>; intake: Intake }> {
  await loadAutomerge();
  const reader = new LogReader();
  const intake = new Intake(id, (error, wasSnapshot) => {
    if (wasSnapshot) throw error;
    onBadChunk(error);
  });
  const chunks = log.flatMap(({ offset, value }) => reader.read(offset, value));
  return { doc: intake.take(A.init<T>(), chunks).doc, intake };
}

/** Saves a document, and throws unless the result loads. */
export function provenSave(doc: A.Doc<unknown>): Uint8Array {
  const bytes = A.save(doc);
  A.free(A.load(bytes));
  return bytes;
}

/** Folds a log into a snapshot, followed by the changes that still lack a dependency. */
export async function fold(id: string, log: LogEntry[]): Promise<Folded> {
  const skipped: string[] = [];
  const { doc, intake } = await replay(id, log, ({ message }) => skipped.push(message));
  try {
    const bytes = provenSave(doc);
    const count = Math.ceil(bytes.length / SLICE_BYTES);
    const slices = Array.from({ length: count }, (_, i) => ({
      v: ENTRY_VERSION,
      heads: i === 0 ? A.getHeads(doc) : undefined,
      more: count - 1 - i,
      snapshot: toBase64(bytes.subarray(i * SLICE_BYTES, (i + 1) * SLICE_BYTES)),
    }));
    const waiting = [...intake.waiting.values()].map(({ bytes }) => ({
      v: ENTRY_VERSION,
      changes: toBase64(bytes),
    }));
    return { entries: [...slices, ...waiting], skipped };
  } finally {
    A.free(doc);
  }
}

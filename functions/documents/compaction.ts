/**
 * A snapshot is appended to the very log that it summarises, which is then trimmed up to where it was read.
 * So at every moment the log alone holds the whole document, wherever compaction dies or a reader stands.
 */
import type { Folded, LogEntry } from "../../shared/crdt/snapshot.js";
import { documentName } from "../../shared/protocol/documents.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Position } from "../../shared/protocol/messages.js";
import type { Logger, Metrics } from "../ports.js";
import type { Streams } from "../relay/streams.js";
import type { Store } from "../store/store.js";

export const COMPACTION_FUNCTION = "compaction";

export interface CompactionEvent {
  id: string;
  /** Compacts however little has been added. */
  isUrgent?: boolean;
}

export interface CompactionPorts {
  store: Store;
  streams: Streams;
  log: Logger;
  metrics: Metrics;
  /** The part that needs Automerge, and may take seconds. */
  fold(id: string, log: LogEntry[]): Promise<Folded>;
}

/** The mark that is set with each snapshot. */
interface Compacted {
  v: number;
  /** The snapshot holds all that was before this. */
  covers: Position;
  bytes: number;
}

interface Stretch {
  entries: LogEntry[];
  bytes: number;
  end: Position;
}

const MARK = "snapshot";
const MARK_VERSION = 1;
// About 700 keystrokes, which a client replays in a tenth of a second.
const TAIL_BYTES = 128 * 1024;
// Followers are sent each snapshot too, so a large document waits for a tail of this share of its size.
const TAIL_SHARE = 1 / 4;
// Spares the work of two runs at once. It is the mark that makes them safe.
const LEASE_MS = 2 * 60_000;
const PAGE = { maxEntries: 4096, maxBytes: 2 ** 20 };

/** True about once for each half of a full tail, judged by this entry alone so that an append reads nothing. */
export function isCompactionDue(offset: number, entryBytes: number): boolean {
  const stride = 2 ** Math.floor(Math.log2(TAIL_BYTES / 2 / Math.max(entryBytes, 256)));
  return (offset + 1) % Math.max(stride, 1) === 0;
}

async function readFrom(store: Store, log: string, offset: number): Promise<Stretch> {
  const entries: LogEntry[] = [];
  for (let bytes = 0; ;) {
    const page = await store.read(log, offset, PAGE);
    offset = page.from;
    for (const { value } of page.entries) {
      entries.push({ offset: offset++, value: JSON.parse(value) });
      bytes += value.length;
    }
    if (offset >= page.next) return { entries, bytes, end: { offset, epoch: page.lastEpoch } };
  }
}

async function trim(store: Store, log: string, { offset, epoch }: Position): Promise<void> {
  const { first, previousEpoch } = await store.read(log, offset, { maxEntries: 0 });
  // If the log lost its tail meanwhile, other entries than those that were read now have these offsets.
  if (first < offset && previousEpoch === epoch) await store.trim(log, offset);
}

/** Says whether it stored a snapshot. */
async function run(ports: CompactionPorts, { id, isUrgent }: CompactionEvent): Promise<boolean> {
  const { store, streams, metrics } = ports;
  const log = documentName(id);
  const mark = await store.getMark(log, MARK);
  const last = mark && (JSON.parse(mark.value) as Compacted);
  if (last && last.v > MARK_VERSION)
    throw new SkerryError("unsupported_version", `A newer Skerry compacted ${log}. Deploy that version.`);
  // The last run may have died before this.
  if (last) await trim(store, log, last.covers);

  const tail = await readFrom(store, log, last?.covers.offset ?? 0);
  const added = tail.bytes - (last?.bytes ?? 0);
  if (added < (isUrgent ? 1 : Math.max(TAIL_BYTES, (last?.bytes ?? 0) * TAIL_SHARE))) return false;

  const { entries, skipped } = await ports.fold(id, tail.entries);
  const values = entries.map((entry) => JSON.stringify(entry));
  const bytes = values.reduce((sum, value) => sum + value.length, 0);
  const value = JSON.stringify({ v: MARK_VERSION, covers: tail.end, bytes } satisfies Compacted);
  const marks = [{ name: MARK, expected: mark?.value, value }];
  if (!(await streams.commit(log, { values, marks, retention: {} })).stored) return false;
  for (const report of skipped) ports.log.warn(report, { document: id });
  if (skipped.length > 0) metrics.count("BadChunks", {}, skipped.length);
  await trim(store, log, tail.end);
  return true;
}

/** The compaction function's handler. */
export async function compact(ports: CompactionPorts, event: CompactionEvent): Promise<void> {
  const lease = `compacting/${event.id}`;
  if (!(await ports.store.compareAndSet(lease, undefined, "", LEASE_MS))) return;
  try {
    // The invocations for what came meanwhile were turned away, so it looks once more.
    if (await run(ports, event)) await run(ports, { id: event.id });
  } finally {
    await ports.store.set(lease, undefined);
  }
}

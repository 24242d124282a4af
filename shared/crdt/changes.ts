/** Reads the frame and the header of Automerge's binary changes, without the WASM and without trusting them. */
import { sha256, toHex } from "./bytes.js";

export interface Change {
  hash: string;
  deps: string[];
  /** The counter of its first operation. */
  startOp: number;
  operations: number;
  /** Whether it formats text. */
  hasMarks: boolean;
  /** Whether it makes a map, a list or a text. */
  makesObjects: boolean;
  bytes: Uint8Array;
}

// Run-length coding lets a few bytes stand for billions of operations, which would exhaust any reader.
export const CHANGE_OPERATIONS = 2 ** 21;

const MAGIC = "856f4a83";
const [DOCUMENT_CHUNK, CHANGE_CHUNK] = [0, 1];
const [ACTION_COLUMN, PREDECESSOR_COLUMN] = [0x42, 0x71];
const MARK_ACTION = 7;
const MAKING_ACTIONS = [0, 2, 4, 6];

class Cursor {
  at = 0;
  constructor(readonly bytes: Uint8Array) {}

  get isDone(): boolean {
    return this.at >= this.bytes.length;
  }

  take(length: number): Uint8Array {
    if (this.at + length > this.bytes.length) throw new Error("it is cut short");
    return this.bytes.subarray(this.at, (this.at += length));
  }

  /** LEB128. */
  number(isSigned = false): number {
    for (let value = 0, scale = 1; scale < 2 ** 70; scale *= 128) {
      const byte = this.bytes[this.at++];
      if (byte === undefined) throw new Error("it is cut short");
      value += (byte & 127) * scale;
      if (byte < 128) return isSigned && byte & 64 ? value - scale * 128 : value;
    }
    throw new Error("a number in it has no end");
  }

  field(): Uint8Array {
    return this.take(this.number());
  }

  list<Item>(item: () => Item): Item[] {
    const items: Item[] = [];
    for (let left = this.number(); left > 0; left--) items.push(item());
    return items;
  }
}

/** How often each value occurs in a run-length coded column. Nulls count as -1. */
function tally(column: Uint8Array): Map<number, number> {
  const counts = new Map<number, number>();
  const add = (value: number, count: number): unknown => counts.set(value, (counts.get(value) ?? 0) + count);
  for (const runs = new Cursor(column); !runs.isDone;) {
    const run = runs.number(true);
    if (run > 0) add(runs.number(), run);
    else if (run === 0) add(-1, runs.number());
    else for (let left = -run; left > 0; left--) add(runs.number(), 1);
  }
  return counts;
}

function readChange(chunk: Cursor): Change {
  const start = chunk.at;
  const head = toHex(chunk.take(9));
  if (!head.startsWith(MAGIC) || chunk.bytes[start + 8] !== CHANGE_CHUNK)
    throw new Error("it is not an Automerge change");
  const body = new Cursor(chunk.field());
  const bytes = chunk.bytes.subarray(start, chunk.at);
  const hash = toHex(sha256(bytes.subarray(8)));
  if (!hash.startsWith(head.slice(8, 16))) throw new Error("its checksum is wrong");

  const deps = body.list(() => toHex(body.take(32)));
  // The actor and its sequence number.
  void [body.field(), body.number()];
  const startOp = body.number();
  // The time, the message and the other actors.
  void [body.number(), body.field(), body.list(() => body.field())];
  let operations = 0;
  let actions = new Map<number, number>();
  for (const [column, length] of body.list(() => [body.number(), body.number()] as const)) {
    const data = body.take(length);
    if (column !== ACTION_COLUMN && column !== PREDECESSOR_COLUMN) continue;
    const counts = tally(data);
    operations = Math.max(
      operations,
      [...counts.values()].reduce((a, b) => a + b, 0),
    );
    if (column === ACTION_COLUMN) actions = new Map([...actions, ...counts]);
  }
  const makesObjects = MAKING_ACTIONS.some((action) => actions.has(action));
  return { hash, deps, startOp, operations, hasMarks: actions.has(MARK_ACTION), makesObjects, bytes };
}

/** The changes in a chunk. `onFault` is told why the rest of it cannot be read. */
export function readChanges(chunk: Uint8Array, onFault: (why: string) => void): Change[] {
  const changes: Change[] = [];
  try {
    for (const cursor = new Cursor(chunk); !cursor.isDone;) changes.push(readChange(cursor));
  } catch (error) {
    onFault((error as Error).message);
  }
  return changes;
}

/** For a change that came out of Automerge. */
export function toChange(bytes: Uint8Array): Change {
  return readChange(new Cursor(bytes));
}

export function isSnapshot(chunk: Uint8Array): boolean {
  return chunk[8] === DOCUMENT_CHUNK && toHex(chunk.subarray(0, 4)) === MAGIC;
}

/** The first of these changes that fit in so many bytes, and at least one. */
export function firstFitting(changes: Iterable<Change>, room: number): Change[] {
  const fitting: Change[] = [];
  for (const change of changes) {
    if ((room -= change.bytes.length) < 0 && fitting.length > 0) break;
    fitting.push(change);
  }
  return fitting;
}

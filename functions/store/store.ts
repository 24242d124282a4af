/**
 * All durable state. A promise resolves only once its write is committed. Failures are `SkerryError`s:
 * `store_full` when nothing was written, `unavailable` when the write may or may not have happened.
 */
export interface Store {
  /** Adds entries to a log and moves its marks, all or nothing. */
  append(log: string, batch: Batch): Promise<AppendResult>;
  /** Entries from an offset on, or from the oldest kept if that is later. `maxEntries: 0` gives the bounds alone. */
  read(log: string, from: number, size: PageSize): Promise<Page>;
  /** Drops entries before an offset. Some of an append that reaches past that offset may stay. */
  trim(log: string, before: number): Promise<void>;
  /** Resolves true once the log has an entry at `offset` or later, false after `timeoutMs` without one. */
  waitForEntry(log: string, offset: number, timeoutMs: number): Promise<boolean>;
  getMark(log: string, name: string): Promise<Mark | undefined>;

  get(key: string): Promise<string | undefined>;
  /** Writes a key; `undefined` deletes it. Without `ttlMs` it stays. */
  set(key: string, value: string | undefined, ttlMs?: number): Promise<void>;
  /** As `set`, but only while the key holds `expected` (`undefined`: is absent). Says whether it wrote. */
  compareAndSet(
    key: string,
    expected: string | undefined,
    value: string | undefined,
    ttlMs?: number,
  ): Promise<boolean>;

  /** Adds to a counter that lasts `ttlMs` from its first increment, and returns the sum. */
  increment(counter: string, amount: number, ttlMs: number): Promise<number>;

  /** Adds a member to an expiring set, or renews and overwrites it. */
  putMember(set: string, member: Member, options?: MemberOptions): Promise<PutResult>;
  /** The live members, in no order. */
  members(set: string): Promise<Member[]>;
  /** Says how many of them were there. */
  removeMembers(set: string, ids: string[]): Promise<number>;

  close(): Promise<void>;
}

/** There is one such log for each request, so its bounds expire with its entries, and its offsets start again. */
export const TRANSIENT_LOGS = "pipes/";

export interface Batch {
  /** Each is JSON text on one line. May be empty, to move marks alone. */
  values: string[];
  /** The append happens only if every mark holds its expected value. */
  marks?: MarkChange[];
  retention: Retention;
}

/** A mark is a small value that belongs to a log, such as a producer's sequence or a verifier's state. */
export interface MarkChange {
  name: string;
  /** `undefined`: the mark must be absent. */
  expected: string | undefined;
  value: string;
  /** Without it the mark stays. */
  ttlMs?: number;
}

export interface Mark {
  value: string;
  /** The offset of the first entry of the append that set it. */
  offset: number;
}

export interface Retention {
  /** Without it entries do not age. */
  maxAgeMs?: number;
  /** Without it the log may grow. The newest append is always kept whole. */
  maxBytes?: number;
  /** At `maxBytes`, drop the oldest entries (the default), or fail with `store_full`. */
  whenFull?: "trim" | "refuse";
}

export type AppendResult =
  | { stored: true; offset: number; epoch: number; previousEpoch: number }
  /** What the batch's marks hold now, in its order. */
  | { stored: false; marks: (Mark | undefined)[] };

export interface Entry {
  /**
   * The time of the commit in microseconds, shared by one append's entries and greater for each append.
   * An entry written after a log lost its tail has another epoch than the lost one at its offset had.
   */
  epoch: number;
  value: string;
}

export interface PageSize {
  maxEntries: number;
  /** The first entry is returned whatever its size. */
  maxBytes?: number;
}

export interface Page {
  /** The offset of the oldest entry kept; `next` if there is none. */
  first: number;
  /** The offset that the next entry will get. */
  next: number;
  /** The epoch of the entry at `next - 1`, kept or not; 0 for a log never written. */
  lastEpoch: number;
  /** The offset of `entries[0]`: the one asked for, moved to lie between `first` and `next`. */
  from: number;
  /** The epoch of the entry at `from - 1`, kept or not; 0 at offset 0. */
  previousEpoch: number;
  entries: Entry[];
}

export interface Member {
  id: string;
  value: string;
}

export interface MemberOptions {
  /** Without it the member stays. */
  ttlMs?: number;
  /** A new member is refused when the set already has this many. */
  maxSize?: number;
}

export interface PutResult {
  outcome: "added" | "renewed" | "full";
  /** Live members after the write. */
  size: number;
}

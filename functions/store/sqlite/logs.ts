import { epochStep, toChunks, toMark, toPage, type Chunk } from "../chunks.js";
import { logFull } from "../failures.js";
import {
  TRANSIENT_LOGS,
  type AppendResult,
  type Batch,
  type Mark,
  type Page,
  type PageSize,
} from "../store.js";
import type { SqliteDatabase } from "./database.js";
import type { SqliteKeys } from "./keys.js";

interface Log {
  name: string;
  first: number;
  next: number;
  bytes: number;
  lastEpoch: number;
  maxAgeMs: number | null;
}

type ChunkHead = [end: number, epoch: number, bytes: number];

const isAged = (log: Log, epoch: number): boolean => epoch / 1000 < Date.now() - (log.maxAgeMs ?? Infinity);

/** The logs and their marks. Methods that write expect an open transaction. */
export class SqliteLogs {
  constructor(
    private readonly database: SqliteDatabase,
    private readonly keys: SqliteKeys,
  ) {}

  getMark(log: string, name: string): Mark | undefined {
    return toMark(this.keys.get(`marks:${log}`, name));
  }

  append(name: string, { values, marks = [], retention }: Batch): AppendResult {
    const current = marks.map((mark) => this.getMark(name, mark.name));
    if (marks.some((mark, i) => mark.expected !== current[i]?.value))
      return { stored: false, marks: current };

    const { maxAgeMs = null, maxBytes = Infinity, whenFull } = retention;
    const log = { ...this.#load(name), maxAgeMs };
    const { next: offset, lastEpoch: previousEpoch } = log;
    const epoch = values.length ? Math.max(previousEpoch, Date.now() * 1000) + epochStep() : previousEpoch;
    for (const { count, text } of toChunks(values)) {
      const bytes = Buffer.byteLength(text);
      log.next += count;
      log.bytes += bytes;
      const sql = "INSERT INTO chunks VALUES (?, ?, ?, ?, ?, ?)";
      this.database.run(sql, name, log.next, epoch, log.lastEpoch, bytes, text);
      log.lastEpoch = epoch;
    }
    const isOver = (): boolean => whenFull !== "refuse" && log.bytes > maxBytes;
    this.#dropWhile(log, ([, at]) => at !== epoch && (isAged(log, at) || isOver()));
    if (whenFull === "refuse" && values.length && log.bytes > maxBytes) throw logFull(name, maxBytes);
    for (const mark of marks)
      this.keys.set(`marks:${name}`, mark.name, `${offset}:${mark.value}`, mark.ttlMs);
    return { stored: true, offset, epoch, previousEpoch };
  }

  read(name: string, from: number, size: PageSize): Page {
    const { first, next, lastEpoch } = this.#load(name);
    const start = Math.max(from, first);
    const chunks: Chunk[] = [];
    const sql = `SELECT end, epoch, previous_epoch, text FROM chunks WHERE log = ? AND end > ? ORDER BY end LIMIT 1`;
    for (let at = start, room = size.maxBytes ?? Infinity; at < next;) {
      const row = this.database.row<[number, number, number, string]>(sql, name, at);
      if (!row) break;
      const [end, epoch, previousEpoch, text] = row;
      // The first chunk may lie mostly before the start, so it does not count as filling the page.
      if (chunks.push({ end, epoch, previousEpoch, text }) > 1) room -= text.length - (end - at);
      at = end;
      if (at - start >= size.maxEntries || room <= 0) break;
    }
    return toPage({ first, next, lastEpoch }, from, chunks, size);
  }

  next(name: string): number {
    return this.#load(name).next;
  }

  hasAged(name: string): boolean {
    const log = this.#load(name);
    const oldest = log.maxAgeMs === null ? undefined : this.#oldest(name);
    return oldest !== undefined && isAged(log, oldest[1]);
  }

  /** Drops what has aged, and what lies before an offset. */
  trim(name: string, before = 0): void {
    const log = this.#load(name);
    this.#dropWhile(log, ([end, epoch]) => end <= before || isAged(log, epoch));
  }

  sweep(): void {
    const sql = `SELECT name FROM logs WHERE first < next
      AND (SELECT epoch FROM chunks WHERE log = name ORDER BY end LIMIT 1) / 1000 + max_age_ms < ?`;
    for (const [name] of this.database.rows<[string]>(sql, Date.now())) this.trim(name);
    const spent = "name GLOB ? AND first = next AND last_epoch / 1000 + max_age_ms < ?";
    this.database.run(`DELETE FROM logs WHERE ${spent}`, `${TRANSIENT_LOGS}*`, Date.now());
  }

  #load(name: string): Log {
    const sql = "SELECT first, next, bytes, last_epoch, max_age_ms FROM logs WHERE name = ?";
    const row = this.database.row<[number, number, number, number, number | null]>(sql, name);
    const [first, next, bytes, lastEpoch, maxAgeMs] = row ?? [0, 0, 0, 0, null];
    return { name, first, next, bytes, lastEpoch, maxAgeMs };
  }

  #oldest(name: string): ChunkHead | undefined {
    return this.database.row("SELECT end, epoch, bytes FROM chunks WHERE log = ? ORDER BY end LIMIT 1", name);
  }

  /** Drops the oldest chunks while they are due, then saves the log's bounds. */
  #dropWhile(log: Log, isDue: (chunk: ChunkHead) => boolean): void {
    for (let chunk = this.#oldest(log.name); chunk && isDue(chunk); chunk = this.#oldest(log.name)) {
      const [end, , bytes] = chunk;
      this.database.run("DELETE FROM chunks WHERE log = ? AND end = ?", log.name, end);
      log.first = end;
      log.bytes -= bytes;
    }
    const { name, first, next, bytes, lastEpoch, maxAgeMs } = log;
    const sql = "INSERT OR REPLACE INTO logs VALUES (?, ?, ?, ?, ?, ?)";
    this.database.run(sql, name, first, next, bytes, lastEpoch, maxAgeMs);
  }
}

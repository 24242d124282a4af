import type { Member, MemberOptions, PutResult } from "../store.js";
import type { SqliteDatabase } from "./database.js";

const NEVER = Number.MAX_SAFE_INTEGER;

/** Expiring values in named spaces. Plain keys, counters, a log's marks and a set's members are each a space. */
export class SqliteKeys {
  constructor(private readonly database: SqliteDatabase) {}

  get(space: string, name: string): string | undefined {
    const sql = "SELECT value FROM keys WHERE space = ? AND name = ? AND expires > ?";
    return this.database.row<[string]>(sql, space, name, Date.now())?.[0];
  }

  set(space: string, name: string, value: string | undefined, ttlMs?: number): void {
    if (value === undefined) this.database.run("DELETE FROM keys WHERE space = ? AND name = ?", space, name);
    else {
      const expires = ttlMs === undefined ? NEVER : Date.now() + Math.ceil(ttlMs);
      this.database.run("INSERT OR REPLACE INTO keys VALUES (?, ?, ?, ?)", space, name, value, expires);
    }
  }

  increment(space: string, name: string, amount: number, ttlMs: number): number {
    const current = this.get(space, name);
    const sum = Number(current ?? 0) + amount;
    if (current === undefined) this.set(space, name, String(sum), ttlMs);
    else
      this.database.run("UPDATE keys SET value = ? WHERE space = ? AND name = ?", String(sum), space, name);
    return sum;
  }

  put(space: string, { id, value }: Member, { ttlMs, maxSize = Infinity }: MemberOptions): PutResult {
    const count = "SELECT count(*) FROM keys WHERE space = ? AND expires > ?";
    const size = this.database.row<[number]>(count, space, Date.now())?.[0] ?? 0;
    const isNew = this.get(space, id) === undefined;
    if (isNew && size >= maxSize) return { outcome: "full", size };
    this.set(space, id, value, ttlMs);
    return isNew ? { outcome: "added", size: size + 1 } : { outcome: "renewed", size };
  }

  list(space: string): Member[] {
    // One row of JSON crosses from the native side several times faster than a row per member.
    const sql = `SELECT json_group_array(json_object('id', name, 'value', value))
      FROM keys WHERE space = ? AND expires > ?`;
    return JSON.parse(this.database.row<[string]>(sql, space, Date.now())?.[0] ?? "[]") as Member[];
  }

  remove(space: string, names: string[]): number {
    const sql = "DELETE FROM keys WHERE space = ? AND name = ? AND expires > ?";
    return names.reduce((removed, name) => removed + this.database.run(sql, space, name, Date.now()), 0);
  }

  sweep(): void {
    this.database.run("DELETE FROM keys WHERE expires <= ?", Date.now());
  }
}

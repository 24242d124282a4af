import { Emitter } from "../../../shared/flow/emitter.js";
import { storeUnavailable } from "../failures.js";
import type { Store } from "../store.js";
import { SqliteDatabase } from "./database.js";
import { GroupCommit, toStoreError } from "./group-commit.js";
import { SqliteKeys } from "./keys.js";
import { SqliteLogs } from "./logs.js";

// Reads already hide what has expired; sweeping only frees the room.
const SWEEP_MS = 10 * 60_000;

/** A Store in one SQLite file, for a single process. */
export function openSqliteStore(file: string): Store {
  const database = new SqliteDatabase(file);
  const commits = new GroupCommit(database);
  const keys = new SqliteKeys(database);
  const logs = new SqliteLogs(database, keys);
  const appended = new Emitter<Record<string, [next: number]>>();
  let closed = false;

  async function attempt<Result>(work: () => Result | Promise<Result>): Promise<Result> {
    if (closed) throw storeUnavailable(new Error("The store is closed."));
    try {
      return await work();
    } catch (error) {
      throw toStoreError(error);
    }
  }
  const write = <Result>(work: () => Result): Promise<Result> => attempt(() => commits.write(work));

  const sweeper = setInterval(() => {
    // A sweep that fails is repeated at the next interval.
    write(() => [keys.sweep(), logs.sweep()]).catch(() => {});
  }, SWEEP_MS).unref();

  return {
    async append(log, batch) {
      const result = await write(() => logs.append(log, batch));
      if (result.stored) appended.emit(log, result.offset + batch.values.length);
      return result;
    },
    read: (log, from, size) =>
      attempt(async () => {
        // On a full disk the trim fails, and the entries must still be readable.
        if (logs.hasAged(log)) await write(() => logs.trim(log)).catch(() => {});
        return attempt(() => logs.read(log, from, size));
      }),
    trim: (log, before) => write(() => logs.trim(log, before)),
    waitForEntry: (log, offset, timeoutMs) =>
      attempt(() => {
        if (logs.next(log) > offset) return true;
        return new Promise<boolean>((resolve) => {
          const finish = (found: boolean): void => {
            clearTimeout(timer);
            appended.off(log, check);
            resolve(found);
          };
          const check = (next: number): void => void (next > offset && finish(true));
          const timer = setTimeout(finish, timeoutMs, false);
          appended.on(log, check);
        });
      }),
    getMark: (log, name) => attempt(() => logs.getMark(log, name)),

    get: (key) => attempt(() => keys.get("keys", key)),
    set: (key, value, ttlMs) => write(() => keys.set("keys", key, value, ttlMs)),
    compareAndSet: (key, expected, value, ttlMs) =>
      write(() => {
        const matches = keys.get("keys", key) === expected;
        if (matches) keys.set("keys", key, value, ttlMs);
        return matches;
      }),
    increment: (counter, amount, ttlMs) => write(() => keys.increment("counters", counter, amount, ttlMs)),

    putMember: (set, member, options = {}) => write(() => keys.put(`set:${set}`, member, options)),
    members: (set) => attempt(() => keys.list(`set:${set}`)),
    removeMembers: (set, ids) => write(() => keys.remove(`set:${set}`, ids)),

    async close() {
      if (closed) return;
      closed = true;
      clearInterval(sweeper);
      commits.flush();
      database.close();
    },
  };
}

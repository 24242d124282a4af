import { SkerryError } from "../../../shared/protocol/errors.js";
import { storeFull, storeUnavailable } from "../failures.js";
import type { SqliteDatabase } from "./database.js";

interface Write {
  work(): unknown;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

export function toStoreError(error: unknown): SkerryError {
  if (error instanceof SkerryError) return error;
  return (error as { code?: string }).code === "SQLITE_FULL" ? storeFull(error) : storeUnavailable(error);
}

/**
 * Commits all the writes of one turn of the event loop together, since a sync costs the same for one or a
 * hundred. A transaction opens and ends without yielding, so no read ever sees what is not yet on disk.
 */
export class GroupCommit {
  #waiting: Write[] = [];

  constructor(private readonly database: SqliteDatabase) {}

  write<Result>(work: () => Result): Promise<Result> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ work, resolve, reject }) === 1) setImmediate(() => this.flush());
    });
  }

  flush(): void {
    const writes = this.#waiting;
    this.#waiting = [];
    if (writes.length > 0) this.#commit(writes);
  }

  #commit(writes: Write[]): void {
    try {
      this.database.exec("BEGIN");
      const results = writes.map(({ work }) => work());
      this.database.exec("COMMIT");
      writes.forEach(({ resolve }, i) => resolve(results[i]));
    } catch (error) {
      if (this.database.inTransaction) this.database.exec("ROLLBACK");
      // One write's failure is not the others': each gets a transaction of its own.
      if (writes.length > 1) for (const write of writes) this.#commit([write]);
      else writes[0]?.reject(toStoreError(error));
    }
  }
}

import Database from "libsql";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import { STORE_FORMAT, newerFormat } from "../failures.js";

const SCHEMA = `
  CREATE TABLE logs (
    name TEXT PRIMARY KEY, first INTEGER NOT NULL, next INTEGER NOT NULL, bytes INTEGER NOT NULL,
    last_epoch INTEGER NOT NULL, max_age_ms INTEGER
  ) WITHOUT ROWID;
  CREATE TABLE chunks (
    log TEXT NOT NULL, end INTEGER NOT NULL, epoch INTEGER NOT NULL, previous_epoch INTEGER NOT NULL,
    bytes INTEGER NOT NULL, text TEXT NOT NULL, PRIMARY KEY (log, end)
  );
  CREATE TABLE keys (
    space TEXT NOT NULL, name TEXT NOT NULL, value TEXT NOT NULL, expires INTEGER NOT NULL,
    PRIMARY KEY (space, name)
  ) WITHOUT ROWID;
  PRAGMA user_version = ${STORE_FORMAT};
`;

type Parameter = string | number | null;

/** A SQLite file that one Skerry writes alone, and whose commits are synced to disk. */
export class SqliteDatabase {
  readonly #lock: Database.Database;
  readonly #database: Database.Database;
  readonly #statements = new Map<string, Database.Statement<[Parameter[]]>>();

  constructor(file: string) {
    const opened: Database.Database[] = [];
    try {
      // A second process could not push to this one's sockets, so it is locked out. The lock is on a file of
      // its own, so that a backup can read the data. It ends with the process; the timeout covers one still dying.
      opened.push((this.#lock = new Database(`${file}.lock`)));
      this.#lock.exec("PRAGMA busy_timeout = 2000; PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE");
      opened.push((this.#database = new Database(file)));
      const format = this.row<[number]>("PRAGMA user_version")?.[0] ?? 0;
      if (format > STORE_FORMAT) throw newerFormat(format);
      this.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON");
      if (format === 0) this.exec(`BEGIN; ${SCHEMA} COMMIT`);
    } catch (cause) {
      for (const database of opened) database.close();
      throw cause instanceof SkerryError ? cause : cannotOpen(file, cause);
    }
  }

  get inTransaction(): boolean {
    return this.#database.inTransaction;
  }

  exec(sql: string): void {
    this.#database.exec(sql);
  }

  /** Returns the number of rows changed. */
  run(sql: string, ...parameters: Parameter[]): number {
    return this.#statement(sql).run(parameters).changes;
  }

  row<Row extends unknown[]>(sql: string, ...parameters: Parameter[]): Row | undefined {
    return this.#statement(sql, true).get(parameters) as Row | undefined;
  }

  rows<Row extends unknown[]>(sql: string, ...parameters: Parameter[]): Row[] {
    return this.#statement(sql, true).all(parameters) as Row[];
  }

  close(): void {
    // libsql closes the file only once its statements are collected, so the log is folded in by hand.
    this.exec("PRAGMA wal_checkpoint(TRUNCATE)");
    this.#statements.clear();
    this.#database.close();
    this.#lock.close();
  }

  #statement(sql: string, raw = false): Database.Statement<[Parameter[]]> {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.#database.prepare<[Parameter[]]>(sql);
      if (raw) statement.raw(true);
      this.#statements.set(sql, statement);
    }
    return statement;
  }
}

function cannotOpen(file: string, cause: unknown): SkerryError {
  const message = /locked|busy/i.test(messageOf(cause))
    ? `${file} is in use by another Skerry. Stop that one, or choose another folder with --data.`
    : `Cannot open ${file} (${messageOf(cause)}). Restore it from a backup, or choose another folder with --data.`;
  return new SkerryError("invalid_config", message, { cause });
}

import { randomBytes } from "node:crypto";
import { mkdir, open, readFile, readdir, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { isDocumentId } from "../../../shared/crdt/ids.js";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import { load, type Corestore, type KeyPair } from "../../node/hypercore.js";

const VERSION = 1;

const isWindows = process.platform === "win32";

async function syncFile(path: string): Promise<void> {
  const handle = await open(path, isWindows ? "r+" : "r");
  await handle.sync().finally(() => handle.close());
}

const syncFolder = async (path: string): Promise<void> => (isWindows ? undefined : syncFile(path));

function ifAbsent(error: NodeJS.ErrnoException): undefined {
  if (error.code !== "ENOENT") throw error;
}

async function readSeed(file: string): Promise<Buffer | undefined> {
  const text = await readFile(file, "utf8").catch(ifAbsent);
  if (text === undefined) return undefined;
  if (Number(/"version":\s*(\d+)/.exec(text)?.[1]) > VERSION)
    throw new SkerryError(
      "unsupported_version",
      `${file} was written by a newer Skerry. Upgrade to open it.`,
    );
  const seed = /"seed":\s*"([0-9a-f]{64})"/.exec(text)?.[1];
  if (seed) return Buffer.from(seed, "hex");
  throw new SkerryError(
    "damaged",
    `${file} is damaged. Restore it from a backup: it holds the writer's key.`,
  );
}

/** A storage folder: the writer's key, the hypercores, and an empty file for each document. */
export class Folder {
  #syncedLogs = "";

  private constructor(
    private readonly path: string,
    readonly cores: Corestore,
    readonly keyPair: KeyPair,
  ) {}

  static async open(path: string): Promise<Folder> {
    const file = join(path, "writer.json");
    let cores: Corestore | undefined;
    try {
      let seed = await readSeed(file);
      await mkdir(join(path, "documents"), { recursive: true, mode: 0o700 });
      if (!seed && (await readdir(join(path, "documents"))).length > 0)
        throw new SkerryError(
          "damaged",
          `${file} is missing. Restore it from a backup: it holds the writer's key.`,
        );
      // Without allowBackup it refuses a folder that was moved or restored. Opening it takes the folder's lock.
      cores = new (load("corestore"))(join(path, "cores"), { allowBackup: true });
      await cores.ready();
      if (!seed) {
        seed = randomBytes(32);
        const text = JSON.stringify({ version: VERSION, seed: seed.toString("hex") });
        await writeFile(`${file}.new`, text, { mode: 0o600, flush: true });
        await rename(`${file}.new`, file);
        await syncFolder(path);
      }
      return new Folder(path, cores, load("hypercore-crypto").keyPair(seed));
    } catch (cause) {
      await cores?.close().catch(() => {});
      if (cause instanceof SkerryError) throw cause;
      throw /\block\b/i.test(messageOf(cause))
        ? new SkerryError("conflict", `The storage ${path} is in use. Give each program its own folder.`, {
            cause,
          })
        : new SkerryError("unavailable", `Cannot open the storage ${path}: ${messageOf(cause)}`, { cause });
    }
  }

  /** Hypercore never syncs. Each write is in one of its database's logs, or else in a table that is synced. */
  async sync(): Promise<void> {
    const database = join(this.path, "cores", "db");
    const logs = (await readdir(database)).filter((name) => name.endsWith(".log"));
    for (const log of logs) await syncFile(join(database, log)).catch(ifAbsent);
    if (String(logs) !== this.#syncedLogs) await syncFolder(database);
    this.#syncedLogs = String(logs);
  }

  async list(): Promise<string[]> {
    const names = await readdir(join(this.path, "documents"));
    return names.map((name) => Buffer.from(name, "hex").toString()).filter(isDocumentId);
  }

  /** In hex, since ids differ by case and some file systems' names do not. */
  async enlist(id: string): Promise<void> {
    await writeFile(join(this.path, "documents", Buffer.from(id).toString("hex")), "");
    await syncFolder(join(this.path, "documents"));
  }
}

import { concat } from "../../shared/crdt/bytes.js";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import type { Checkpoint, DocumentStorage, Owner, Slot } from "./storage.js";

const VERSION = 1;

interface StoredChunk {
  id: string;
  bytes: Uint8Array;
}

function result<Value>(request: IDBRequest<Value>): Promise<Value> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

async function openDatabase(name: string): Promise<IDBDatabase> {
  try {
    const request = indexedDB.open(name, VERSION);
    request.onupgradeneeded = () => {
      request.result.createObjectStore("chunks", { autoIncrement: true }).createIndex("id", "id");
      request.result.createObjectStore("documents");
    };
    const database = await result(request);
    database.onversionchange = () => database.close();
    return database;
  } catch (cause) {
    if ((cause as Error).name === "VersionError")
      throw new SkerryError(
        "unsupported_version",
        `A newer Skerry wrote the storage ${name}. Reload the page.`,
      );
    throw new SkerryError("unavailable", `Cannot open the storage ${name}: ${messageOf(cause)}`, { cause });
  }
}

/**
 * Tabs need no lock: chunks are only added, and a tab removes only those that it has read or written itself,
 * in the transaction that adds their summary.
 */
async function openSlot(database: IDBDatabase, owner: Owner): Promise<Slot> {
  const { id } = owner;
  // Listening first, so that each chunk of another tab is either loaded or heard.
  const tabs = new BroadcastChannel(`skerry/documents/${database.name}/${id}`);
  tabs.onmessage = ({ data }: MessageEvent<Uint8Array>) =>
    owner.receive([{ bytes: data, source: "another tab" }]);

  const reading = database.transaction(["chunks", "documents"]);
  const index = reading.objectStore("chunks").index("id");
  const [stored, loadedKeys, checkpoint] = await Promise.all([
    result<StoredChunk[]>(index.getAll(id)),
    result(index.getAllKeys(id)),
    result<Checkpoint | null | undefined>(reading.objectStore("documents").get(id)),
  ]);
  owner.receive(stored.map(({ bytes }) => ({ bytes, source: "this browser's storage" })));
  let keys = loadedKeys;

  async function commit(
    added: Uint8Array[],
    removed: IDBValidKey[],
    mark?: Checkpoint,
  ): Promise<IDBValidKey[]> {
    const writing = database.transaction(["chunks", "documents"], "readwrite", { durability: "strict" });
    const chunks = writing.objectStore("chunks");
    // A view would be stored with the whole of its buffer.
    const requests = added.map((bytes) => chunks.add({ id, bytes: bytes.slice() } satisfies StoredChunk));
    for (const key of removed) chunks.delete(key);
    if (mark || keys.length === 0) writing.objectStore("documents").put(mark ?? null, id);
    // Without this the commit would wait for a turn of a page that may be unloading.
    writing.commit();
    await new Promise((resolve, reject) => {
      writing.oncomplete = resolve;
      writing.onabort = () => reject(writing.error);
    });
    return requests.map((request) => request.result);
  }

  return {
    checkpoint: checkpoint ?? undefined,
    get records() {
      return keys.length;
    },
    async write({ own, fetched, checkpoint }) {
      keys.push(...(await commit([...fetched, ...own], [], checkpoint)));
      if (own.length > 0) tabs.postMessage(concat(own));
    },
    async compact(summarise) {
      keys = await commit(summarise(), keys);
    },
    close: async () => tabs.close(),
  };
}

export async function indexedDbStorage(name: string): Promise<DocumentStorage> {
  const database = await openDatabase(name);
  return {
    list: async () =>
      (await result(database.transaction("documents").objectStore("documents").getAllKeys())) as string[],
    open: (owner) => openSlot(database, owner),
    close: async () => database.close(),
  };
}

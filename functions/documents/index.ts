/** `skerry/documents/service`. Only an app that imports this has Automerge in its functions. */
import * as A from "@automerge/automerge/slim";
import { concat, toBase64 } from "../../shared/crdt/bytes.js";
import { firstFitting } from "../../shared/crdt/changes.js";
import { changesSince, oversize } from "../../shared/crdt/edits.js";
import { documentIdOf, toDocumentId } from "../../shared/crdt/ids.js";
import { checkObject, commonStart, fill, found } from "../../shared/crdt/notes.js";
import { replay } from "../../shared/crdt/snapshot.js";
import { loadAutomerge } from "../../shared/crdt/wasm.js";
import { APPEND_ROUTE, CHANGE_BYTES, documentName } from "../../shared/protocol/documents.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Call } from "../rpc/call.js";

export * as Automerge from "@automerge/automerge/slim";

/** Each takes an id or a URL. A write resolves once the store has it. */
export interface ServiceDocuments {
  /** Resolves to the new document's id. */
  create<T extends object>(content: T, metadata?: object): Promise<string>;
  /** Resolves to the id of the document with this name, which is started with `content` if there is none. */
  named<T extends object>(name: string, content: T): Promise<string>;
  /** The content, as plain data. */
  read<T = Record<string, unknown>>(id: string): Promise<T>;
  /** Resolves to the content after the change. */
  change<T = Record<string, unknown>>(id: string, change: (draft: T) => void): Promise<T>;
}

/**
 * The app's documents, with the app's own authority.
 *
 * @example
 * const close = route(t.string, (id, call) => documentsOf(call).change(id, (job) => (job.done = true)));
 */
export function documentsOf(call: Pick<Call, "call" | "stream" | "log">): ServiceDocuments {
  async function save(id: string, doc: A.Doc<unknown>, heads: string[]): Promise<void> {
    const changes = changesSince(doc, heads);
    const fault = oversize(doc, heads, changes);
    if (fault) throw fault;
    while (changes.length > 0) {
      const batch = changes.splice(0, firstFitting(changes, CHANGE_BYTES).length);
      await call.call(APPEND_ROUTE, { id, changes: toBase64(concat(batch.map(({ bytes }) => bytes))) });
    }
  }

  /** The WASM's memory is freed at once, since a function may be frozen before any collection. */
  async function using<T>(given: string, job: (doc: A.Doc<T>, id: string) => Promise<A.Doc<T>>): Promise<T> {
    const id = toDocumentId(given);
    const log = await call.stream(documentName(id)).read({ limit: Number.MAX_SAFE_INTEGER });
    const { doc } = await replay<T>(id, log, ({ message }) => call.log.warn(message));
    try {
      if (A.getHeads(doc).length === 0) throw new SkerryError("not_found", `There is no document ${id}.`);
      return A.toJS(await job(doc, id));
    } finally {
      A.free(doc);
    }
  }

  return {
    async create<T extends object>(content: T, metadata: object = {}) {
      checkObject(metadata, "Metadata");
      await loadAutomerge();
      const { id, doc } = found<T>({ metadata });
      try {
        await save(id, fill(doc, content), []);
        return id;
      } finally {
        A.free(doc);
      }
    },

    async named(name, content) {
      const id = documentIdOf(name);
      if ((await call.stream(documentName(id)).read({ limit: 1 })).length > 0) return id;
      await loadAutomerge();
      const [doc] = A.applyChanges(A.init(), [commonStart(id, content)]);
      await save(id, doc, []).finally(() => A.free(doc));
      return id;
    },

    read: (id) => using(id, async (doc) => doc),

    change: <T>(given: string, change: (draft: T) => void) =>
      using<T>(given, async (doc, id) => {
        const heads = A.getHeads(doc);
        const changed = A.change(doc, change);
        await save(id, changed, heads);
        return changed;
      }),
  };
}

import { loadAutomerge } from "../../shared/crdt/wasm.js";
import { Documents } from "./documents.js";
import { indexedDbStorage } from "./indexed-db.js";
import { checkOptions, type DocumentsOptions } from "./options.js";

export * as Automerge from "@automerge/automerge/slim";
export type { DocHandle } from "@automerge/automerge-repo/slim";
export { documentIdOf } from "../../shared/crdt/ids.js";
export type { Metadata } from "../../shared/crdt/notes.js";
export { SkerryError } from "../../shared/protocol/errors.js";
export type { SyncState } from "./cloud-sync.js";
export type { DocumentRef, Documents } from "./documents.js";
export type { DocumentEvents } from "./events.js";
export type { DocumentsOptions } from "./options.js";
export type { OpenOptions } from "./replicas.js";
export type { Peer } from "./storage.js";

/**
 * Loads Automerge and what the offline storage holds. It does not wait for the cloud.
 *
 * @example
 * const docs = await openDocuments({ client: connect(), storage: "notes" });
 * const handle = await docs.create({ notes: "" });
 */
export async function openDocuments(options: DocumentsOptions = {}): Promise<Documents> {
  checkOptions(options);
  await loadAutomerge(options.wasmUrl);
  const storage = options.storage === undefined ? undefined : await indexedDbStorage(options.storage);
  return new Documents(options, storage).start(options.reopen);
}

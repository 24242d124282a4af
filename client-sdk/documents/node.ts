// In Node this entry loads the WASM from its file, as it does for an app's own import of Automerge.
import "@automerge/automerge";
import { Folder } from "./node/folder.js";
import { PeerDocuments, type PeerDocumentsOptions } from "./node/peer-documents.js";
import { checkOptions } from "./options.js";

export * from "./index.js";
export type { ListenOptions, PeerNetwork, PeerServer } from "./node/networks.js";
export type { PeerDocuments, PeerDocumentsOptions };

/**
 * Loads what the offline storage holds. It does not wait for the cloud.
 *
 * @example
 * const docs = await openDocuments({ storage: "notes" });
 * await docs.connectPeer("ws://192.168.1.20:7400");
 */
export async function openDocuments(options: PeerDocumentsOptions = {}): Promise<PeerDocuments> {
  checkOptions(options);
  const folder = options.storage === undefined ? undefined : await Folder.open(options.storage);
  return new PeerDocuments(options, folder).start(options.reopen);
}

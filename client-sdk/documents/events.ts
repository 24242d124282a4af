import type { Doc } from "@automerge/automerge/slim";
import type { SyncState } from "./cloud-sync.js";
import type { Documents } from "./documents.js";
import type { Peer } from "./storage.js";

type Value = Doc<Record<string, unknown>>;

export interface DocumentEvents {
  /** Just after `openDocuments` has resolved, and before the reopened documents' "document:ready". */
  ready: [docs: Documents];
  "document:ready": [id: string, doc: Value];
  /** Others' changes have arrived. It is not emitted for local ones. */
  "document:updated": [id: string, doc: Value, previous: Value];
  sync: [id: string, state: SyncState];
  "peer:joined": [peerId: string, peer: Peer];
  "peer:left": [peerId: string, peer: Peer];
  /** Something was skipped, refused or not stored. */
  error: [error: unknown, id: string | undefined];
}

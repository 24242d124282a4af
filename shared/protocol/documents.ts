/** The route that stores a document's changes. */
export const APPEND_ROUTE = "skerry.documents.append";

/** A document's log, its room for presence, and what permissions call it. */
export const documentName = (id: string): string => `documents/${id}`;

/** One change, which cannot be split. In base64 it still fits a message of the default size. */
export const CHANGE_BYTES = 2 * 2 ** 20;

export const ENTRY_VERSION = 1;

/** Automerge changes, one after the other, in base64. `by` is the subject that sent them. */
export interface ChangesEntry {
  v: number;
  changes: string;
  by?: string;
}

/** A slice of a saved Automerge document, in base64. A snapshot's slices are appended in one commit. */
export interface SnapshotEntry {
  v: number;
  snapshot: string;
  /** On the first slice. */
  heads?: string[];
  /** How many slices follow. */
  more: number;
}

export type DocumentEntry = ChangesEntry | SnapshotEntry;

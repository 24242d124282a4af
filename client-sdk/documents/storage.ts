/** What a replica needs of offline storage. IndexedDB and hypercores both provide it. */
import type { Chunk } from "../../shared/crdt/intake.js";
import type { Position } from "../../shared/protocol/messages.js";

/** The storage holds all of the cloud's log before `position`, and the cloud all of the document up to `heads`. */
export interface Checkpoint {
  position: Position;
  heads: string[];
}

export interface Peer {
  documentId: string;
  /** "direct": a Node peer, whose id is its writer key. "cloud": a connection present in the document. */
  via: "direct" | "cloud";
}

/** The replica, as its storage sees it. */
export interface Owner {
  readonly id: string;
  /** Takes chunks that the storage has already: loaded ones, another tab's or a peer's. */
  receive(chunks: Chunk[]): void;
  writers(): ReadonlySet<string>;
  /** The change that the id was derived from. A named document has none. */
  founding(): Uint8Array | undefined;
  report(error: unknown): void;
  meet(event: "peer:joined" | "peer:left", peerId: string, via: Peer["via"]): void;
}

export interface Write {
  /** Made here. */
  own: Uint8Array[];
  /** Sent by the cloud. */
  fetched: Uint8Array[];
  checkpoint?: Checkpoint;
}

/** One document's place in a storage. `write` and `compact` are called one at a time. */
export interface Slot {
  readonly checkpoint: Checkpoint | undefined;
  /** How many records the next load would have to replay. */
  readonly records: number;
  /** Resolves once it is durable. The checkpoint is never stored without the chunks. */
  write(write: Write): Promise<void>;
  /** Replaces what was written and received so far with what `summarise` gives. */
  compact(summarise: () => Uint8Array[]): Promise<void>;
  /** The document has changed, and so may its list of writers. */
  refresh?(): void;
  /** Gets what peers have of the document. Says whether any peer answered. */
  fetch?(): Promise<boolean>;
  close(): Promise<void>;
}

export interface DocumentStorage {
  /** The key that signs what is written here, if anything does. */
  readonly writerKey?: string;
  list(): Promise<string[]>;
  /** Gives the owner what is stored, before it resolves. */
  open(owner: Owner): Promise<Slot>;
  close(): Promise<void>;
}

import * as A from "@automerge/automerge/slim";
import {
  Repo,
  interpretAsDocumentId,
  type AnyDocumentId,
  type DocHandle,
  type DocumentId,
} from "@automerge/automerge-repo/slim";
import { SkerryError } from "../../shared/protocol/errors.js";

/** How the repo reaches the documents behind it. */
export interface Source {
  has(id: string): boolean;
  open(id: string, options: { signal?: AbortSignal }): Promise<DocHandle<unknown>>;
  createNow(content: object): DocHandle<unknown>;
}

type Progress<T> = ReturnType<typeof Repo.prototype.findWithProgress<T>>;

/** A Repo with no adapters of its own, for hooks and bindings that ask one for documents. */
export class SkerryRepo extends Repo {
  constructor(private readonly source: Source) {
    super();
  }

  /** The handle for an id, which is "loading" until it is given content. */
  handleFor(id: string): DocHandle<unknown> {
    return this.handles[id as DocumentId] ?? super.import(new Uint8Array(), { docId: id as DocumentId });
  }

  /** Drops a handle, so that the next for its id is a new one. */
  forget(id: string): void {
    const handle = this.handles[id as DocumentId];
    // Ends the timers of one that is still loading.
    handle?.request();
    if (handle?.inState(["requesting"])) handle.unavailable();
    delete this.handles[id as DocumentId];
    this.synchronizer.removeDocument(id as DocumentId);
  }

  override create<T>(content?: T): DocHandle<T> {
    return this.source.createNow(content ?? {}) as DocHandle<T>;
  }

  override async create2<T>(content?: T): Promise<DocHandle<T>> {
    return this.create(content);
  }

  override clone<T>(original: DocHandle<T>): DocHandle<T> {
    const handle = this.create<T>();
    handle.merge(original);
    return handle;
  }

  override import<T>(binary: Uint8Array, { docId }: { docId?: DocumentId } = {}): DocHandle<T> {
    if (docId) throw new SkerryError("invalid_input", "An imported document gets a new id. Leave docId out.");
    const imported = A.load<T>(binary);
    const handle = this.create<T>();
    handle.update((doc) => A.merge(doc, imported));
    return handle;
  }

  override async find<T>(id: AnyDocumentId, options: { signal?: AbortSignal } = {}): Promise<DocHandle<T>> {
    const documentId = interpretAsDocumentId(id);
    if (!this.source.has(documentId)) await this.source.open(documentId, options);
    return super.findWithProgress<T>(id).handle;
  }

  override findWithProgress<T>(id: AnyDocumentId, options: { signal?: AbortSignal } = {}): Progress<T> {
    const documentId = interpretAsDocumentId(id);
    if (this.source.has(documentId)) return super.findWithProgress<T>(id);
    const handle = this.handleFor(documentId) as DocHandle<T>;
    const loading = { state: "loading", progress: 0, handle } as const;
    let now: object = loading;
    const outcome = this.find<T>(id, options).then(
      (found) => (now = { state: "ready", handle: found }),
      (error: unknown) => (now = { state: "failed", error, handle }),
    );
    const subscribe = (listener: (progress: object) => void): (() => void) => {
      let isListening = true;
      void outcome.then((progress) => isListening && listener(progress));
      return () => void (isListening = false);
    };
    const untilReady = (): Promise<DocHandle<T>> => this.find<T>(id, options);
    return { ...loading, peek: () => now, subscribe, untilReady } as unknown as Progress<T>;
  }
}

import * as A from "@automerge/automerge/slim";
import type { DocHandle, Repo } from "@automerge/automerge-repo/slim";
import { documentIdOf, idInUrl, toDocumentId } from "../../shared/crdt/ids.js";
import { addNote, checkObject, commonStart, fill, found, isWriterKey } from "../../shared/crdt/notes.js";
import type { Metadata, Note } from "../../shared/crdt/notes.js";
import { Emitter } from "../../shared/flow/emitter.js";
import { sleep } from "../../shared/flow/timing.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Client } from "../connection/client.js";
import type { Room } from "../connection/room.js";
import { CloudLink } from "./cloud-link.js";
import type { SyncState } from "./cloud-sync.js";
import type { DocumentEvents } from "./events.js";
import { mergeInto } from "./merge.js";
import type { DocumentsOptions } from "./options.js";
import type { Replica, Surroundings } from "./replica.js";
import { Replicas, type OpenOptions } from "./replicas.js";
import { SkerryRepo } from "./repo.js";
import type { DocumentStorage } from "./storage.js";

/** A document's id or URL, its handle, or a value that its handle gave. */
export type DocumentRef<T = unknown> = string | DocHandle<T> | A.Doc<T & object>;

type Content = Record<string, unknown>;

// How long close() waits for the cloud to take what is unsent.
const CLOSING_MS = 2000;

/** A set of shared documents. Each is an automerge-repo `DocHandle`. */
export class Documents extends Emitter<DocumentEvents> {
  /** Recorded with each document created here, and with the first edit made here to any other. */
  defaultMetadata: object;
  readonly #repo: SkerryRepo;
  readonly #around: Surroundings;
  readonly #replicas: Replicas;
  /** Errors from before the app could listen. */
  #held: DocumentEvents["error"][] | undefined = [];
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(options: DocumentsOptions, storage: DocumentStorage | undefined) {
    super();
    this.defaultMetadata = options.defaultMetadata ?? {};
    this.#repo = new SkerryRepo({
      has: (id) => this.has(id),
      open: (id, given) => this.open(id, given),
      createNow: (content) => this.#found({}, (doc) => fill(doc, content)).handle as DocHandle<unknown>,
    });
    const link = options.client && new CloudLink(options.client as Client | Promise<Client>);
    this.#around = {
      link,
      storage,
      freeze: options.immutableApi ?? false,
      ids: new WeakMap(),
      defaultMetadata: () => this.defaultMetadata,
      handleFor: (id) => this.#repo.handleFor(id),
      emit: (name, ...args) => this.emit(name, ...args),
      report: (error, id) => (this.#held ? this.#held.push([error, id]) : this.emit("error", error, id)),
    };
    this.#replicas = new Replicas(this.#around, (id) => this.#repo.forget(id));
    link?.connected.catch((error: unknown) => this.#around.report(error));
    this.on("error", options.onError ?? console.error);
  }

  /** For automerge-repo's `RepoContext` and whatever else wants a `Repo`. */
  get repo(): Repo {
    return this.#repo;
  }

  /** @internal */
  async start(reopen = true): Promise<this> {
    for (const id of (reopen && (await this.#around.storage?.list())) || []) await this.#replicas.reopen(id);
    const reopened = this.#replicas.all;
    // After a timer, so that the caller can add its listeners first.
    setTimeout(() => {
      const held = this.#held ?? [];
      this.#held = undefined;
      this.emit("ready", this);
      for (const { id, doc } of reopened) this.emit("document:ready", id, doc);
      for (const args of held) this.emit("error", ...args);
    });
    return this;
  }

  /** Makes a document, also while offline. It resolves once the offline storage, if any, has it. */
  async create<T extends object = Content>(
    content: T = {} as T,
    metadata: object = {},
  ): Promise<DocHandle<T>> {
    return this.#stored(this.#found({ metadata }, (doc) => fill(doc, content)));
  }

  /** Online, it resolves with all that the cloud had stored. Offline, with the copy on this machine. */
  async open<T = Content>(id: string, options: OpenOptions = {}): Promise<DocHandle<T>> {
    return (await this.#replicas.open(toDocumentId(id), options)) as DocHandle<T>;
  }

  /**
   * Opens the document with this name, or starts it. All who start it with the same content share one document.
   *
   * @example
   * const handle = await docs.named("sites/north", { notes: "" });
   */
  async named<T extends object>(name: string, content: T, options: OpenOptions = {}): Promise<DocHandle<T>> {
    const id = documentIdOf(name);
    const first = commonStart(id, content);
    const start = (replica: Replica): void => replica.edit((doc) => A.applyChanges(doc, [first])[0]);
    return (await this.#replicas.open(id, options, start)) as DocHandle<T>;
  }

  /** Makes a new document with this one's history. It has the same `groupId`, and this one as `parentId`. */
  async fork<T = Content>(parent: DocumentRef<T>, metadata: object = {}): Promise<DocHandle<T>> {
    const { id: parentId, doc: original, notes } = this.#replica(parent);
    const note = { metadata, parentId, groupId: notes.lineage.groupId };
    return this.#stored(this.#found(note, (doc) => A.merge(doc, original)));
  }

  /** Adds the changes of `source` to `target`, which must be of the same group. */
  merge<T = Content>(target: DocumentRef<T>, source: DocumentRef<T>): A.Doc<T> {
    const replica = this.#replica(target);
    mergeInto(replica, this.#replica(source));
    return replica.doc as A.Doc<T>;
  }

  change<T = Content>(ref: DocumentRef<T>, change: A.ChangeFn<T>): A.Doc<T> {
    const handle = this.find(ref);
    handle.change(change);
    return handle.doc();
  }

  /** Records what `Automerge.change` made of a document. A clone does not know its document: name it as `ref`. */
  update<T>(changed: A.Doc<T>, ref: DocumentRef<T> = changed as DocumentRef<T>): A.Doc<T> {
    const handle = this.find(ref);
    const isLatest = String(A.getHeads(changed)) === String(A.getBackend(changed).getHeads());
    handle.update((doc) =>
      isLatest && A.getBackend(doc) === A.getBackend(changed) ? changed : A.merge(doc, changed),
    );
    return handle.doc();
  }

  /** The handle of an open document. */
  find<T = Content>(ref: DocumentRef<T>): DocHandle<T> {
    return this.#replica(ref).handle as DocHandle<T>;
  }

  has<T>(ref: DocumentRef<T>): boolean {
    const id = this.#idIn(ref);
    return typeof id === "string" && this.#replicas.get(idInUrl(id)) !== undefined;
  }

  /** Whether any open document passes the test; without one, whether any is open. */
  any<T = Content>(test: (doc: A.Doc<T>, id: string) => unknown = () => true): boolean {
    return this.#replicas.all.some(({ doc, id }) => test(doc as A.Doc<T>, id));
  }

  getId<T>(ref: DocumentRef<T>): string {
    return toDocumentId(this.#idIn(ref));
  }

  /** The metadata of each actor that has changed the document, its founder's first. */
  metadatas<T>(ref: DocumentRef<T>): Metadata[] {
    return this.#replica(ref).notes.metadatas;
  }

  /** Whether changes have arrived that wait for others. */
  isMissingDeps<T>(ref: DocumentRef<T>): boolean {
    return this.#replica(ref).isMissingDeps;
  }

  /** The keys whose changes direct peers accept. */
  writers<T>(ref: DocumentRef<T>): string[] {
    return [...this.#replica(ref).writers()];
  }

  /** Lists a Node peer's `key` as a writer, for good. */
  addWriter<T>(ref: DocumentRef<T>, key: string): void {
    if (!isWriterKey(key))
      throw new SkerryError("invalid_input", "A writer key is 64 hex digits: a peer's docs.key.");
    const replica = this.#replica(ref);
    if (!replica.writers().has(key))
      replica.edit((doc) => addNote(doc, { docId: replica.id, writers: [key] }));
  }

  /** The "sync" event tells when it changes. */
  syncState<T>(ref: DocumentRef<T>): SyncState {
    return this.#replica(ref).sync?.state ?? "offline";
  }

  /** Resolves once the cloud's store has every change made so far. It waits out an outage. */
  async saved<T>(ref: DocumentRef<T>): Promise<void> {
    const replica = this.#replica(ref);
    await replica.loaded;
    if (!replica.sync)
      throw new SkerryError("invalid_input", "Saving to the cloud needs a client. Use flush().");
    await replica.sync.saved();
  }

  /** Resolves once the offline storage has every change made so far. */
  async flush(): Promise<void> {
    await Promise.all(this.#replicas.all.map((replica) => this.#stored(replica)));
  }

  /** Shows this client in the document with a state, such as a cursor, and gives the room of those present. */
  async presence<State, T = unknown>(ref: DocumentRef<T>, state: State): Promise<Room<State>> {
    return (await this.#replica(ref).presence.enter(state)) as Room<State>;
  }

  /** Stops following one document. It stays in the offline storage. */
  async release<T>(ref: DocumentRef<T>): Promise<void> {
    const replica = this.#replica(ref);
    await this.#linger([replica]);
    await this.#replicas.drop(replica);
  }

  /** Gives the cloud a moment to take what is unsent, and closes the storage. The client stays open. */
  close(): Promise<void> {
    return (this.#closing ??= this.#linger(this.#replicas.all)
      .then(() => this.#replicas.close())
      .finally(() => (this.#around.link?.release(), this.#around.storage?.close())));
  }

  async #linger(replicas: Replica[]): Promise<void> {
    if (!this.#around.link?.isOnline) return;
    const waited = new AbortController();
    const saves = Promise.allSettled(replicas.map(({ id }) => this.saved(id)));
    await Promise.race([saves, sleep(CLOSING_MS, waited.signal)]);
    waited.abort();
  }

  #found(note: Note, build: (doc: A.Doc<unknown>) => A.Doc<unknown>): Replica {
    const { storage } = this.#around;
    checkObject(note.metadata ?? {}, "Metadata");
    const metadata = { ...this.defaultMetadata, ...note.metadata };
    const writers = storage?.writerKey ? [storage.writerKey] : undefined;
    const { id, doc } = found({ ...note, metadata, writers });
    const built = build(doc);
    return this.#replicas.add(id, (replica) => replica.begin(built));
  }

  async #stored<T>(replica: Replica): Promise<DocHandle<T>> {
    await replica.loaded;
    await replica.keeper?.flush();
    return replica.handle as DocHandle<T>;
  }

  #idIn<T>(ref: DocumentRef<T>): unknown {
    if (A.isAutomerge(ref)) return this.#around.ids.get(A.getBackend(ref as A.Doc<T>));
    return (ref as DocHandle<T> | undefined)?.documentId ?? ref;
  }

  #replica<T>(ref: DocumentRef<T>): Replica {
    const id = this.getId(ref);
    const replica = this.#replicas.get(id);
    if (replica) return replica;
    throw new SkerryError("not_found", `The document ${id} is not open. Open it first.`);
  }
}

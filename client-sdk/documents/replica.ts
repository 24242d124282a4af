import * as A from "@automerge/automerge/slim";
import { DocHandle } from "@automerge/automerge-repo/slim";
import { changesSince, oversize, roomIn } from "../../shared/crdt/edits.js";
import { Intake, type Chunk } from "../../shared/crdt/intake.js";
import { Notes, addNote } from "../../shared/crdt/notes.js";
import { provenSave } from "../../shared/crdt/snapshot.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { toJson } from "../../shared/protocol/json.js";
import type { CloudLink } from "./cloud-link.js";
import { CloudSync, type SyncState, type Synced } from "./cloud-sync.js";
import type { DocumentEvents } from "./events.js";
import { freeze, routeEdits } from "./handle.js";
import { Keeper } from "./keeper.js";
import { Presence } from "./presence.js";
import type { Checkpoint, DocumentStorage, Owner, Peer } from "./storage.js";

type Doc = A.Doc<unknown>;

/** What the replicas of one `openDocuments` share. */
export interface Surroundings {
  link: CloudLink | undefined;
  storage: DocumentStorage | undefined;
  freeze: boolean;
  /** The id of each of Automerge's backends that a replica has used. */
  ids: WeakMap<object, string>;
  defaultMetadata(): object;
  handleFor(id: string): DocHandle<unknown>;
  emit<Name extends keyof DocumentEvents>(name: Name, ...args: DocumentEvents[Name]): void;
  report(error: unknown, id?: string): void;
}

/** One document on this machine. Every change to it passes here, to be stored and sent on. */
export class Replica implements Owner, Synced {
  doc: Doc;
  /** Absent while the document is empty, so that nobody is shown a blank one. */
  handle: DocHandle<unknown> | undefined;
  sync: CloudSync | undefined;
  keeper: Keeper | undefined;
  readonly presence: Presence;
  /** Resolves once what the storage had is loaded. */
  readonly loaded: Promise<void>;
  /** Whether the app has been given it. */
  isOpen = false;
  readonly #intake: Intake;
  readonly #notes: Notes;
  /** What was made before the storage was ready. */
  #early: Uint8Array[] = [];
  #introduced: string | undefined;
  #isClosed = false;

  constructor(
    readonly id: string,
    private readonly around: Surroundings,
  ) {
    const { link } = around;
    this.doc = A.init();
    this.#intake = new Intake(id, (error) => this.report(error));
    this.#notes = new Notes(id);
    this.presence = new Presence(link, this);
    this.loaded = this.#load();
  }

  get isMissingDeps(): boolean {
    return this.#intake.waiting.size > 0;
  }

  get notes(): Notes {
    return this.#notes.update(this.doc);
  }

  /** With a cloud the token decides. Without one, an edit that no peer would take is refused. */
  get isReadOnly(): boolean {
    const { link, storage } = this.around;
    if (link) return !link.mayWrite(this.id);
    return !!storage?.writerKey && !!this.notes.founding && !this.writers().has(storage.writerKey);
  }

  writers(): ReadonlySet<string> {
    return this.notes.writers;
  }

  founding(): Uint8Array | undefined {
    const hash = this.notes.founding;
    return (hash && A.getBackend(this.doc).getChangeByHash(hash)) || undefined;
  }

  /** Makes a local change. One that cannot be sent is undone, and throws. */
  edit(change: (doc: Doc) => Doc): void {
    if (this.#isClosed) throw new SkerryError("closed", `The document ${this.id} is closed. Open it again.`);
    if (this.isReadOnly) {
      const lack = this.around.link ? `the permission write:documents/${this.id}` : "a listed writer key";
      throw new SkerryError("forbidden", `Changing this document needs ${lack}.`);
    }
    const metadata = JSON.parse(toJson(this.around.defaultMetadata())) as object;
    const room = roomIn(this.around.link?.client?.session.welcome.limits.messageBytes);
    const faults: unknown[] = [];
    let onFault = (fault: unknown): unknown => faults.push(fault);
    this.#advance((doc) => {
      try {
        const heads = A.getHeads(doc);
        const next = this.#introduce(change(doc), heads, metadata);
        const changes = changesSince(next, heads);
        const fault = oversize(next, heads, changes, room);
        if (fault) return (onFault(fault), A.clone(A.view(next, heads)));
        this.#keepOwn(changes.map(({ bytes }) => bytes));
        this.sync?.add(changes, true);
        return next;
      } catch (error) {
        return (onFault(error), doc);
      }
    });
    // An edit by one of the handle's listeners is made after this call, and has nobody to throw to.
    onFault = (fault) => this.report(fault);
    if (faults.length > 0) throw faults[0];
  }

  receive(chunks: Chunk[]): string[] {
    if (chunks.length === 0 || this.#isClosed) return [];
    this.#adoptStrayEdits();
    const previous = this.doc;
    let seen: string[] = [];
    this.#advance((doc) => {
      const { adopted, applied, ...taken } = this.#intake.take(doc, chunks);
      const fetched = [...(adopted ? [adopted] : []), ...applied].filter(({ isFromCloud }) => isFromCloud);
      this.keeper?.keep(
        fetched.map(({ bytes }) => bytes),
        "fetched",
      );
      const others = adopted && !adopted.isFromCloud && this.sync ? changesSince(taken.doc, []) : [];
      this.sync?.add([...others, ...applied.filter(({ isFromCloud }) => !isFromCloud)], false);
      seen = taken.seen;
      return taken.doc;
    });
    if (this.isOpen && this.doc !== previous)
      this.around.emit("document:updated", this.id, this.doc, previous);
    return seen;
  }

  /** Takes a document that was founded here. Its founding note has introduced its actor. */
  begin(doc: Doc): void {
    this.#introduced = A.getActorId(doc);
    this.edit(() => doc);
  }

  onCheckpoint(checkpoint: Checkpoint): void {
    if (this.handle) this.keeper?.mark(checkpoint);
  }

  onSync(state: SyncState): void {
    // Later, since the edit that caused it is not yet in the handle.
    if (this.isOpen) queueMicrotask(() => this.around.emit("sync", this.id, state));
  }

  meet(event: "peer:joined" | "peer:left", peerId: string, via: Peer["via"]): void {
    this.around.emit(event, peerId, { documentId: this.id, via });
  }

  report(error: unknown): void {
    // Until it is open, a refusal is the answer to `open`.
    if (this.isOpen || (error as SkerryError).code === "bad_chunk") this.around.report(error, this.id);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.loaded.catch(() => {});
    this.sync?.stop();
    await Promise.all([this.presence.leave(), this.keeper?.close()]);
  }

  async #load(): Promise<void> {
    const { storage, link } = this.around;
    const slot = storage && (await storage.open(this));
    if (slot) {
      const summarise = (): Uint8Array[] => [
        provenSave(this.doc),
        ...[...this.#intake.waiting.values()].map(({ bytes }) => bytes),
      ];
      this.keeper = new Keeper(slot, summarise, (error) => this.report(error));
      this.keeper.keep(this.#early.splice(0), "own");
      slot.refresh?.();
    }
    // A checkpoint says nothing of a storage that has since been damaged.
    const isWhole = !this.isMissingDeps && A.hasHeads(this.doc, slot?.checkpoint?.heads ?? []);
    if (link) this.sync = new CloudSync(link, this, isWhole ? slot?.checkpoint : undefined);
  }

  #keepOwn(changes: Uint8Array[]): void {
    if (this.keeper) this.keeper.keep(changes, "own");
    else if (this.around.storage) this.#early = this.#early.concat(changes);
  }

  /** An actor's first change is followed by its metadata. */
  #introduce(doc: Doc, before: string[], metadata: object): Doc {
    const actor = A.getActorId(doc);
    if (actor === this.#introduced || String(A.getHeads(doc)) === String(before)) return doc;
    if (Object.keys(metadata).length === 0) return doc;
    this.#introduced = actor;
    return addNote(doc, { metadata });
  }

  /** `Automerge.change(handle.doc(), …)` outdates the handle's document, also if `update` never follows. */
  #adoptStrayEdits(): void {
    const heads = A.getBackend(this.doc).getHeads();
    if (String(heads) === String(A.getHeads(this.doc))) return;
    const fresh = (to: string[]) => (doc: Doc) => A.clone(A.view(doc, to));
    try {
      this.edit(fresh(heads));
    } catch (error) {
      this.#advance(fresh(A.getHeads(this.doc)));
      this.report(error);
    }
  }

  #advance(step: (doc: Doc) => Doc): void {
    // The handle puts off a step that is asked for by one of its listeners, so all of it happens in here.
    const run = (): Doc => {
      this.doc = step(this.doc);
      if (this.around.freeze) freeze(this.doc);
      this.around.ids.set(A.getBackend(this.doc), this.id);
      return this.doc;
    };
    if (this.handle) DocHandle.prototype.update.call(this.handle, run);
    else if (A.getHeads(run()).length > 0) {
      const handle = (this.handle = this.around.handleFor(this.id));
      handle.update(() => this.doc);
      routeEdits(handle, this);
      handle.on("ephemeral-message-outbound", ({ data }) => this.presence.broadcast(data));
    }
    this.keeper?.slot.refresh?.();
  }
}

import * as A from "@automerge/automerge/slim";
import type { Chunk } from "../../../shared/crdt/intake.js";
import { idFromFounding } from "../../../shared/crdt/ids.js";
import { isWriterKey, readNote } from "../../../shared/crdt/notes.js";
import { Emitter } from "../../../shared/flow/emitter.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import type { SecureStream } from "../../node/hypercore.js";
import type { Checkpoint, Owner, Slot, Write } from "../storage.js";
import { toBlocks } from "./blocks.js";
import type { Folder } from "./folder.js";
import type { Mesh } from "./mesh.js";
import { WriterCore } from "./writer-core.js";

/** How many blocks of each writer's core. */
export type Lengths = Record<string, number>;

/** What is noted beside the own core, which is never trimmed since a new peer reads it from the start. */
interface Noted {
  checkpoint: Checkpoint;
  /** Those whose cores are here. It spares reading the whole history at each start. */
  writers: string[];
  /** Chunks in base64 that stand for the cores up to these lengths. */
  summary: { chunks: string[]; lengths: Lengths };
}

const sum = (lengths: Lengths): number => Object.values(lengths).reduce((a, b) => a + b, 0);

/**
 * One document as hypercores. The own core holds what was made here and what the cloud sent, for which this
 * writer thereby vouches. Another's core is opened only once the document lists its key.
 */
export class CoreSlot extends Emitter<{ progress: [] }> implements Slot {
  checkpoint: Checkpoint | undefined;
  readonly #own: WriterCore;
  readonly #cores = new Map<string, WriterCore>();
  readonly #peers = new Set<SecureStream>();
  #summarised: Lengths = {};
  #enlisted: Promise<void> | undefined;
  #isAnnounced = false;
  /** How many writers were listed when a peer was last turned away for not being one. */
  #writersAtRefusal: number | undefined;
  #isClosed = false;

  constructor(
    readonly owner: Owner,
    private readonly folder: Folder,
    private readonly mesh: Mesh,
  ) {
    super();
    this.#own = new WriterCore(folder, owner.id, folder.keyPair.publicKey.toString("hex"), 0);
    this.#cores.set(this.#own.writer, this.#own);
    this.#own.core.on("conflict", () => this.#forked(this.#own));
  }

  get lengths(): Lengths {
    return Object.fromEntries([...this.#cores].map(([writer, { taken }]) => [writer, taken]));
  }

  get records(): number {
    return sum(this.lengths) - sum(this.#summarised);
  }

  get isEmpty(): boolean {
    return sum(this.lengths) === 0;
  }

  async load(): Promise<this> {
    await this.#own.recover();
    const summary = await this.#noted("summary");
    this.#summarised = summary?.lengths ?? {};
    this.checkpoint = await this.#noted("checkpoint");
    this.#own.taken = this.#summarised[this.#own.writer] ?? 0;
    for (const writer of (await this.#noted("writers")) ?? [])
      if (!this.#cores.has(writer)) this.#openCore(writer);
    const chunks: Chunk[] = (summary?.chunks ?? []).map((text) => ({
      bytes: Buffer.from(text, "base64"),
      source: "the stored summary",
    }));
    for (const core of this.#cores.values()) await core.read((more) => chunks.push(...more));
    this.owner.receive(chunks);
    this.mesh.add(this);
    return this;
  }

  async write({ own, fetched, checkpoint }: Write): Promise<void> {
    await this.#enlist();
    if (own.length + fetched.length > 0) await this.#own.append([...toBlocks(fetched), ...own]);
    if (checkpoint) await this.#note("checkpoint", checkpoint);
    this.refresh();
  }

  async compact(summarise: () => Uint8Array[]): Promise<void> {
    const { lengths } = this;
    this.#summarised = lengths;
    await this.#note("summary", {
      lengths,
      chunks: summarise().map((bytes) => Buffer.from(bytes).toString("base64")),
    });
  }

  refresh(): void {
    if (this.#isClosed) return;
    if (this.#peers.size > 0) this.#admit(this.owner.writers());
    const mayAdmit =
      this.#writersAtRefusal !== undefined && this.owner.writers().size > this.#writersAtRefusal;
    if ((this.#isAnnounced && !mayAdmit) || this.isEmpty) return;
    [this.#isAnnounced, this.#writersAtRefusal] = [true, undefined];
    this.mesh.announce(this);
  }

  /** Whether the document lists this key. If not, peers are asked again once it lists more. */
  isWriter(key: string): boolean {
    const writers = this.owner.writers();
    if (!writers.has(key)) this.#writersAtRefusal = writers.size;
    return writers.has(key);
  }

  fetch(): Promise<boolean> {
    return this.mesh.fetch(this);
  }

  /** Admits the writers that a founding change lists, if it is this document's. */
  trust(founding: Uint8Array): boolean {
    if (idFromFounding(founding) !== this.owner.id) return false;
    const { writers } = readNote(A.decodeChange(founding).message) ?? {};
    this.#admit(Array.isArray(writers) ? writers.filter(isWriterKey) : []);
    return true;
  }

  /** Whether the replica has been given this much of each core that it accepts. */
  hasTaken(lengths: Lengths): boolean {
    return [...this.#cores].every(
      ([writer, core]) => core === this.#own || core.taken >= (lengths[writer] ?? 0),
    );
  }

  attach(peer: SecureStream): void {
    if (this.#peers.has(peer) || this.#isClosed) return;
    this.#peers.add(peer);
    for (const { core } of this.#cores.values()) core.replicate(peer);
    this.refresh();
    this.owner.meet("peer:joined", peer.remotePublicKey.toString("hex"), "direct");
  }

  detach(peer: SecureStream): void {
    if (this.#peers.delete(peer))
      this.owner.meet("peer:left", peer.remotePublicKey.toString("hex"), "direct");
    this.emit("progress");
  }

  isAttached(peer: SecureStream): boolean {
    return this.#peers.has(peer);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.mesh.remove(this);
    await Promise.all([...this.#cores.values()].map(({ core }) => core.close()));
  }

  #admit(writers: Iterable<string>): void {
    const added = [...writers].filter((writer) => !this.#cores.has(writer));
    if (added.length === 0) return;
    for (const writer of added) this.#read(this.#openCore(writer));
    this.#note("writers", [...this.#cores.keys()]).catch(this.#report);
  }

  #openCore(writer: string): WriterCore {
    const opened = new WriterCore(this.folder, this.owner.id, writer, this.#summarised[writer] ?? 0);
    const { core } = opened;
    let isDue = false;
    core
      .on("conflict", () => this.#forked(opened))
      .on("download", () => {
        // Blocks come in bursts, and are applied together.
        if (!isDue) setImmediate(() => ((isDue = false), this.#read(opened)));
        isDue = true;
      });
    core.download({ start: 0, end: -1 });
    for (const peer of this.#peers) core.replicate(peer);
    this.#cores.set(writer, opened);
    return opened;
  }

  #read(core: WriterCore): void {
    core
      .read((chunks) => {
        this.#enlist().catch(this.#report);
        this.owner.receive(chunks);
        this.emit("progress");
      })
      .catch(this.#report);
  }

  #forked({ writer }: WriterCore): void {
    const message = `The writer ${writer} has signed two histories, so its storage was copied or restored. Give it a new folder.`;
    this.#report(new SkerryError("forked", message));
  }

  readonly #report = (error: unknown): void => void (this.#isClosed || this.owner.report(error));

  #enlist(): Promise<void> {
    return (this.#enlisted ??= this.folder.enlist(this.owner.id).catch((error: unknown) => {
      this.#enlisted = undefined;
      throw error;
    }));
  }

  #note<Key extends keyof Noted>(key: Key, value: Noted[Key]): Promise<void> {
    return this.#own.core.setUserData(key, Buffer.from(JSON.stringify(value)));
  }

  async #noted<Key extends keyof Noted>(key: Key): Promise<Noted[Key] | undefined> {
    const text = (await this.#own.core.getUserData(key))?.toString();
    return text === undefined ? undefined : (JSON.parse(text) as Noted[Key]);
  }
}

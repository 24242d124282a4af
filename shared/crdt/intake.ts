import * as A from "@automerge/automerge/slim";
import { SkerryError } from "../protocol/errors.js";
import { isSnapshot, readChanges, toChange, type Change } from "./changes.js";
import { copyWith, hasChange, tryChanges } from "./trial.js";

/** Changes or a snapshot, from anywhere. */
export interface Chunk {
  bytes: Uint8Array;
  /** Where it is from, for a report: "entry 12, sent by kim". */
  source: string;
  isFromCloud?: boolean;
  /** A snapshot's heads, where its source states them. They spare loading one that holds no news. */
  heads?: string[];
}

export type Arrival = Change & Pick<Chunk, "source" | "isFromCloud">;

export interface Taken<T> {
  doc: A.Doc<T>;
  /** The snapshot that an empty document became. */
  adopted?: Chunk;
  applied: Arrival[];
  /** The hash of each change in the chunks, new or not. */
  seen: string[];
}

export type BadChunk = SkerryError<"bad_chunk", { documentId: string; source: string }>;

/**
 * The only way by which others' changes enter a document. It skips what is corrupt or harmful, and holds back
 * what lacks a dependency: in Automerge's own queue such a change would later be applied untried.
 */
export class Intake {
  readonly waiting = new Map<string, Arrival>();
  readonly #refused = new Set<string>();

  constructor(
    private readonly documentId: string,
    private readonly onBadChunk: (error: BadChunk, wasSnapshot: boolean) => void,
  ) {}

  take<T>(doc: A.Doc<T>, chunks: Chunk[]): Taken<T> {
    const taken: Taken<T> = { doc, applied: [], seen: [] };
    const wasEmpty = A.getHeads(doc).length === 0;
    // The largest most likely contains the others.
    const snapshots = chunks.filter(({ bytes }) => isSnapshot(bytes));
    for (const chunk of snapshots.sort((a, b) => b.bytes.length - a.bytes.length)) this.#unpack(taken, chunk);
    for (const chunk of chunks) {
      if (snapshots.includes(chunk)) continue;
      for (const change of readChanges(chunk.bytes, (why) => this.#report(chunk.source, why))) {
        taken.seen.push(change.hash);
        this.#hold(change, chunk);
      }
    }

    const ready = this.#ready(taken.doc);
    // A document in use must stay the one that it is: its earlier values share its memory and its actor.
    const copy = wasEmpty && ready.length > 0 ? copyWith(taken.doc, ready) : undefined;
    if (copy) {
      if (taken.adopted) A.free(taken.doc);
      for (const { hash } of ready) this.waiting.delete(hash);
      return { ...taken, doc: copy, applied: ready };
    }

    const { sound, harmful } = tryChanges(taken.doc, ready);
    for (const { hash, source } of harmful as Arrival[]) {
      this.waiting.delete(hash);
      this.#refused.add(hash);
      this.#report(source, "a change in it does not fit the document");
    }
    if (sound.length === 0) return taken;
    for (const { hash } of sound) this.waiting.delete(hash);
    const bytes = sound.map((change) => change.bytes);
    return { ...taken, doc: A.applyChanges(taken.doc, bytes)[0], applied: sound as Arrival[] };
  }

  #hold(change: Change, { source, isFromCloud }: Chunk): void {
    if (this.#refused.has(change.hash) || this.waiting.get(change.hash)?.isFromCloud) return;
    this.waiting.set(change.hash, { ...change, source, isFromCloud });
  }

  #unpack<T>(taken: Taken<T>, chunk: Chunk): void {
    if (chunk.heads?.every((head) => hasChange(taken.doc, head))) return;
    try {
      // Loading checks the content against the hashes of its heads.
      const loaded = A.load<T>(chunk.bytes);
      if (A.getHeads(taken.doc).length === 0)
        return void Object.assign(taken, { doc: loaded, adopted: chunk });
      const news = A.getBackend(taken.doc).getChangesAdded(A.getBackend(loaded));
      A.free(loaded);
      for (const bytes of news) this.#hold(toChange(bytes), chunk);
    } catch {
      this.#report(chunk.source, "the snapshot in it is damaged", true);
    }
  }

  /** The waiting changes whose dependencies are met, each after those. */
  #ready(doc: A.Doc<unknown>): Arrival[] {
    for (const hash of this.waiting.keys()) if (hasChange(doc, hash)) this.waiting.delete(hash);
    const ready: Arrival[] = [];
    const dependants = new Map<string, { change: Arrival; lacks: number }[]>();
    for (const change of this.waiting.values()) {
      const lacking = change.deps.filter((dep) => this.waiting.has(dep) || !hasChange(doc, dep));
      const blocked = { change, lacks: lacking.length };
      if (lacking.length === 0) ready.push(change);
      for (const dep of lacking) (dependants.get(dep) ?? dependants.set(dep, []).get(dep))?.push(blocked);
    }
    for (const { hash } of ready)
      for (const blocked of dependants.get(hash) ?? []) if (--blocked.lacks === 0) ready.push(blocked.change);
    return ready;
  }

  #report(source: string, why: string, wasSnapshot = false): void {
    const { documentId } = this;
    const message = `Skipped a chunk of the document ${documentId} (${source}): ${why}.`;
    this.onBadChunk(new SkerryError("bad_chunk", message, { data: { documentId, source } }), wasSnapshot);
  }
}

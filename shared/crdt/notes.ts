/**
 * What is said about a document, as opposed to in it: metadata and writer keys. A note is the message of an
 * empty change, so it travels, merges and is compacted with the content, and never shows in it.
 */
import * as A from "@automerge/automerge/slim";
import { SkerryError } from "../protocol/errors.js";
import { toJson } from "../protocol/json.js";
import { sha256, toHex } from "./bytes.js";
import { foundingPrefix, idFromFounding } from "./ids.js";

const PREFIX = "skerry note 1\n";

export interface Note {
  /** The document that it is about, since forks share history. A founding note cannot know its id. */
  docId?: string;
  groupId?: string;
  parentId?: string;
  metadata?: object;
  writers?: string[];
}

/** What one actor said about itself, and where the document comes from. */
export interface Metadata {
  [key: string]: unknown;
  actorId: string;
  docId: string;
  /** Shared by a document and all its forks. */
  groupId: string;
  /** The document that this one was forked from. */
  parentId?: string;
}

export const isWriterKey = (key: unknown): key is string =>
  typeof key === "string" && /^[0-9a-f]{64}$/.test(key);

export function checkObject(value: unknown, what: string): void {
  if (typeof value !== "object" || !value || Array.isArray(value))
    throw new SkerryError("invalid_input", `${what} must be an object, such as { notes: "" }.`);
}

export function addNote<T>(doc: A.Doc<T>, note: Note): A.Doc<T> {
  return A.emptyChange(doc, { message: PREFIX + toJson(note) });
}

export function readNote(message: string | null | undefined): Note | undefined {
  try {
    return message?.startsWith(PREFIX)
      ? { ...(JSON.parse(message.slice(PREFIX.length)) as Note) }
      : undefined;
  } catch {
    return undefined;
  }
}

export function fill<T>(doc: A.Doc<T>, content: T, options: A.ChangeOptions<T> = {}): A.Doc<T> {
  checkObject(content, "A document's content");
  return A.change(doc, options, (draft) => void Object.assign(draft as object, content));
}

/** Starts a document with its founding change, which gives it its id. */
export function found<T>(note: Note): { id: string; doc: A.Doc<T> } {
  const doc = addNote(A.init<T>(), note);
  return { id: idFromFounding(A.getAllChanges(doc)[0] as Uint8Array), doc };
}

/** The same bytes wherever a named document is started with this content, so that such starts are one. */
export function commonStart<T>(id: string, content: T): Uint8Array {
  const write = (actor: string): Uint8Array => {
    const filled = fill(A.init<T>(actor), content, { time: 0 });
    const doc = A.getHeads(filled).length > 0 ? filled : A.emptyChange(filled, { time: 0 });
    const [change] = A.getAllChanges(doc);
    A.free(doc);
    return change as Uint8Array;
  };
  // Different content needs a different actor: two first changes by one actor could never be merged.
  return write(toHex(sha256(write(foundingPrefix(id))).subarray(0, 16)));
}

/** An index of one document's notes. It reads each change once, and only when asked. */
export class Notes {
  readonly writers = new Set<string>();
  /** The hash of the founding change. A named document has none. */
  founding: string | undefined;
  lineage: Pick<Metadata, "groupId" | "parentId">;
  readonly #actors = new Map<string, object | undefined>();
  readonly #prefix: string;
  #heads: string[] = [];

  constructor(private readonly id: string) {
    this.#prefix = foundingPrefix(id);
    this.lineage = { groupId: id };
  }

  /** Each actor's, the founder's first. */
  get metadatas(): Metadata[] {
    const { lineage, id: docId } = this;
    return [...this.#actors].map(([actorId, said]) => ({
      ...structuredClone(said),
      actorId,
      docId,
      ...lineage,
    }));
  }

  update(doc: A.Doc<unknown>): this {
    const changes = A.getChangesMetaSince(doc, this.#heads);
    this.#heads = A.getHeads(doc);
    const first = changes.find(({ hash }) => hash.startsWith(this.#prefix));
    if (first) this.#actors.set(first.actor, undefined);
    for (const { hash, actor, message } of changes) {
      const note = readNote(message);
      this.#actors.set(actor, this.#actors.get(actor) ?? note?.metadata);
      if (hash === first?.hash) {
        this.founding = hash;
        if (note?.parentId) this.lineage = { groupId: String(note.groupId), parentId: String(note.parentId) };
      } else if (note?.docId !== this.id) continue;
      if (Array.isArray(note?.writers))
        for (const key of note.writers.filter(isWriterKey)) this.writers.add(key);
    }
    return this;
  }
}

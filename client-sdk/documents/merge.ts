import * as A from "@automerge/automerge/slim";
import { readNote } from "../../shared/crdt/notes.js";
import { hasChange } from "../../shared/crdt/trial.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Replica } from "./replica.js";

/** Merges a fork into its parent or a sibling, or the other way. */
export function mergeInto(target: Replica, source: Replica): void {
  if (target.notes.lineage.groupId !== source.notes.lineage.groupId) {
    const message = `The documents ${target.id} and ${source.id} have no common origin. Merge only forks.`;
    throw new SkerryError("conflict", message);
  }
  // Whoever may write to a fork must not gain its parent by a merge.
  const listsWriters = A.getChangesMetaSince(source.doc, A.getHeads(target.doc)).some(
    ({ hash, message }) => readNote(message)?.docId === target.id && !hasChange(target.doc, hash),
  );
  if (listsWriters)
    throw new SkerryError("forbidden", `The document ${source.id} tries to add writers to ${target.id}.`);
  if (target !== source) target.edit((doc) => A.merge(doc, source.doc));
}

/**
 * A well-formed change can still name things that do not exist. Automerge then panics halfway and leaves the
 * document unusable, or takes the change and can never load its own save again. So each is tried on a copy.
 */
import * as A from "@automerge/automerge/slim";
import { CHANGE_OPERATIONS, toChange, type Change } from "./changes.js";

type Backend = ReturnType<typeof A.getBackend>;

// Automerge turns a document into objects by recursion.
const DEEPEST_PATH = 256;
// Counters have 32 bits, and a change that leapt to their end would leave none for later ones.
const LONGEST_LEAP = 2 ** 24;

export function hasChange(doc: A.Doc<unknown>, hash: string): boolean {
  return !!A.getBackend(doc).getChangeMetaByHash(hash);
}

function lastOp(backend: Backend, hashes: string[]): number {
  return hashes.reduce((last, hash) => Math.max(last, backend.getChangeMetaByHash(hash)?.maxOp ?? 0), 0);
}

/** A save does not hold an empty change's counter, so that must follow from its dependencies. */
function startsWell(backend: Backend, { startOp, operations, deps }: Change): boolean {
  const leap = startOp - 1 - lastOp(backend, deps);
  return operations === 0 ? leap === 0 : leap <= LONGEST_LEAP;
}

/** Applies changes to a copy, and says whether they did it no harm. If not, it is good for nothing. */
function survives(copy: Backend, changes: Change[]): boolean {
  if (changes.some(({ operations }) => operations > CHANGE_OPERATIONS)) return false;
  try {
    const heads = copy.getHeads();
    copy.updateDiffCursor();
    copy.applyChanges(changes.map(({ bytes }) => bytes));
    // Automerge rebuilds changes from the document, so only one that it holds faithfully comes back the same.
    const rebuilt = new Set(copy.getChanges(heads).map((bytes) => toChange(bytes).hash));
    const isSound =
      changes.every((change) => rebuilt.has(change.hash) && startsWell(copy, change)) &&
      copy.diff(heads, copy.getHeads()).every(({ path }) => path.length <= DEEPEST_PATH);
    // Only loading checks that marks begin before they end.
    if (isSound && changes.some(({ hasMarks }) => hasMarks)) A.free(A.load(copy.save()));
    return isSound;
  } catch {
    // The verdict is all that matters; a panic's message names only Automerge's insides.
    return false;
  }
}

/** A copy of the document with all these changes, unless one is harmful. Keeping it spares applying them twice. */
export function copyWith<T>(doc: A.Doc<T>, changes: Change[]): A.Doc<T> | undefined {
  const copy = A.clone(doc);
  // Applying nothing brings the value up to date with its backend.
  if (survives(A.getBackend(copy), changes)) return A.applyChanges(copy, [])[0];
  A.free(copy);
  return undefined;
}

/**
 * Sorts changes, given in causal order, into sound and harmful ones. One that builds on a harmful one is neither.
 * The document stays untouched.
 */
export function tryChanges(doc: A.Doc<unknown>, changes: Change[]): { sound: Change[]; harmful: Change[] } {
  const original = A.getBackend(doc);
  const runs: Change[][] = [];
  const harmful: Change[] = [];
  const blocked = new Set<string>();
  let base = original;

  function sift(given: Change[]): void {
    const run = given.filter(
      ({ hash, deps }) => !(deps.some((dep) => blocked.has(dep)) && blocked.add(hash)),
    );
    const [first] = run;
    if (!first) return;
    const next = base.clone();
    if (survives(next, run)) {
      if (base !== original) base.free();
      base = next;
      return void runs.push(run);
    }
    next.free();
    if (run.length === 1) {
      harmful.push(first);
      blocked.add(first.hash);
    } else {
      sift(run.slice(0, run.length >> 1));
      sift(run.slice(run.length >> 1));
    }
  }

  sift(changes);
  if (base !== original) base.free();
  return { sound: runs.flat(), harmful };
}

import * as A from "@automerge/automerge/slim";
import { CHANGE_BYTES } from "../protocol/documents.js";
import type { SkerryError } from "../protocol/errors.js";
import { limitExceeded } from "../protocol/limits.js";
import { CHANGE_OPERATIONS, toChange, type Change } from "./changes.js";

// With room to spare under what `trial.ts` takes from others, for the values inside the deepest object.
const DOCUMENT_DEPTH = 200;

export function changesSince(doc: A.Doc<unknown>, heads: string[]): Change[] {
  return A.getChangesSince(doc, heads).map(toChange);
}

/** The most bytes of changes that a message of this size carries, in base64 and with its other fields. */
export function roomIn(messageBytes = Infinity): number {
  return Math.min(CHANGE_BYTES, Math.floor((messageBytes - 600) * 0.75));
}

/** A change that others cannot take would hold up every later one, so it must not be made. */
export function oversize(
  doc: A.Doc<unknown>,
  since: string[],
  changes: Change[],
  room = CHANGE_BYTES,
): SkerryError | undefined {
  if (changes.some(({ bytes }) => bytes.length > room))
    return limitExceeded("The change", "changeBytes", room);
  if (changes.some(({ operations }) => operations > CHANGE_OPERATIONS))
    return limitExceeded("The change", "changeOperations", CHANGE_OPERATIONS);
  const nests = changes.some(({ makesObjects }) => makesObjects);
  if (nests && A.diff(doc, since, A.getHeads(doc)).some(({ path }) => path.length > DOCUMENT_DEPTH))
    return limitExceeded("The nesting of the change", "documentDepth", DOCUMENT_DEPTH);
  return undefined;
}

import * as A from "@automerge/automerge/slim";
import { decodeHeads, encodeHeads, type DocHandle, type UrlHeads } from "@automerge/automerge-repo/slim";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Replica } from "./replica.js";

/**
 * Sends a handle's edits through its replica. Listening for them would be too late to refuse one, and a
 * reader would then see an edit that nobody else ever will.
 */
export function routeEdits(handle: DocHandle<unknown>, replica: Pick<Replica, "edit" | "isReadOnly">): void {
  handle.isReadOnly = () => replica.isReadOnly;
  handle.delete = handle.unload = () => {
    throw new SkerryError("invalid_input", "A document cannot be deleted or unloaded. Use docs.release.");
  };
  handle.update = (callback) => replica.edit(callback);
  handle.change = (callback, options = {}) => replica.edit((doc) => A.change(doc, { ...options }, callback));
  handle.changeAt = (heads, callback, options = {}) => {
    let after: UrlHeads | undefined;
    replica.edit((doc) => {
      const { newDoc, newHeads } = A.changeAt(doc, decodeHeads(heads), { ...options }, callback);
      after = newHeads ? encodeHeads(newHeads) : undefined;
      return newDoc;
    });
    return after;
  };
}

/** Automerge's own `freeze` option misses what a change has touched. Parts that are frozen have not changed. */
export function freeze(value: unknown): void {
  if (Object.isFrozen(value) || ArrayBuffer.isView(value)) return;
  for (const part of Object.values(Object.freeze(value as object))) freeze(part);
}

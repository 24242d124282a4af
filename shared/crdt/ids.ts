import bs58check from "bs58check";
import { SkerryError } from "../protocol/errors.js";
import { checkName } from "../protocol/names.js";
import { sha256, toHex } from "./bytes.js";

const ID_BYTES = 16;

export function isDocumentId(value: unknown): value is string {
  return typeof value === "string" && value.length < 32 && bs58check.decodeUnsafe(value)?.length === ID_BYTES;
}

/** What stands in the id's place in an `automerge:` URL. It is not checked. */
export function idInUrl(text: string): string {
  return text.replace(/^automerge:|#.*/g, "");
}

/** Takes an id or an `automerge:` URL. */
export function toDocumentId(given: unknown): string {
  const id = typeof given === "string" ? idInUrl(given) : given;
  if (isDocumentId(id)) return id;
  const shown = typeof given === "string" ? JSON.stringify(given.slice(0, 80)) : "That";
  throw new SkerryError(
    "invalid_input",
    `${shown} is not a document's id. Use a handle's documentId or url.`,
  );
}

/**
 * The id of the document that `docs.named(name)` opens.
 *
 * @example
 * const permissions = [`write:documents/${documentIdOf("sites/north")}`];
 */
export function documentIdOf(name: string): string {
  checkName(name);
  return bs58check.encode(sha256(`skerry document 1\n${name}`).subarray(0, ID_BYTES));
}

/** A created document's id is the start of its founding change's hash, so a peer can check that change. */
export function idFromFounding(change: Uint8Array): string {
  return bs58check.encode(sha256(change.subarray(8)).subarray(0, ID_BYTES));
}

/** What the hash of a document's founding change starts with. */
export function foundingPrefix(id: string): string {
  return toHex(bs58check.decode(id));
}

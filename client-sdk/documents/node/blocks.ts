import * as A from "@automerge/automerge/slim";
import { toRecords } from "../keeper.js";

// Hypercore takes no block over 15 MiB.
const BLOCK_BYTES = 8 * 2 ** 20;

/** Only a snapshot can be too large for a block. It cannot be cut, so its changes take its place. */
export function toBlocks(records: Uint8Array[], blockBytes = BLOCK_BYTES): Uint8Array[] {
  return records.flatMap((record) => {
    if (record.length <= blockBytes) return [record];
    const doc = A.load(record);
    const changes = A.getAllChanges(doc);
    A.free(doc);
    return toRecords(changes);
  });
}

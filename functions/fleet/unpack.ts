import { isUtf8 } from "node:buffer";
import { brotliDecompressSync } from "node:zlib";
import { BATCH_BLOCKS, BATCH_BYTES, BLOCK_SEPARATOR } from "../../shared/feed/batch.js";
import { recordFault, type DeviceStream } from "../../shared/feed/records.js";
import { SkerryError } from "../../shared/protocol/errors.js";

export function badBatch(why: string, cause?: unknown): SkerryError {
  return new SkerryError("bad_batch", `The batch was refused: ${why}.`, { cause });
}

export function unpackBlocks(packed: string): Buffer[] {
  let bytes: Buffer;
  try {
    bytes = brotliDecompressSync(Buffer.from(packed, "base64"), {
      maxOutputLength: BATCH_BYTES,
      chunkSize: 65_536,
    });
  } catch (cause) {
    throw badBatch(`it is not Brotli, or unpacks to over ${BATCH_BYTES} bytes`, cause);
  }
  if (!isUtf8(bytes)) throw badBatch("it is not UTF-8");
  const blocks: Buffer[] = [];
  for (let start = 0; start <= bytes.length;) {
    const found = bytes.indexOf(BLOCK_SEPARATOR, start);
    const end = found < 0 ? bytes.length : found;
    if (blocks.push(bytes.subarray(start, end)) > BATCH_BLOCKS)
      throw badBatch(`it has over ${BATCH_BLOCKS} blocks`);
    start = end + 1;
  }
  return blocks;
}

/** A block as the stream's value: the same text, unless its time must be corrected. */
export function toValue(stream: DeviceStream, block: Buffer, shiftMs: number): string {
  const text = block.toString();
  let record: { at: string };
  try {
    record = JSON.parse(text) as typeof record;
  } catch (cause) {
    throw badBatch("a block is not JSON", cause);
  }
  const fault = recordFault(stream, record);
  if (fault) throw badBatch(`a block does not belong in ${stream}, as ${fault}`);
  if (!shiftMs) return text;
  return JSON.stringify({ ...record, at: new Date(Date.parse(record.at) + shiftMs).toJSON() ?? record.at });
}

import { createPublicKey, verify } from "node:crypto";
import { brotliDecompressSync } from "node:zlib";
import { BATCH_BYTES, certified, type Batch, type Upload } from "../../../shared/feed/batch.js";
import { EMPTY_TREE, Merkle } from "../../../shared/feed/merkle.js";
import { numbersOf } from "../../../shared/feed/numbers.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import type { Parcel, Satchel } from "./satchel.js";

/** Where a feed stands on the laptop. */
export type Standing = Omit<Parcel, "upload">;

const refusal = (device: string, why: string): SkerryError =>
  new SkerryError("bad_batch", `The export of ${device} does not verify: ${why}.`);

function signs(x: string, message: string | Uint8Array, signature: string): boolean {
  const key = createPublicKey({ key: { kty: "OKP", crv: "Ed25519", x }, format: "jwk" });
  return verify(null, Buffer.from(message), key, Buffer.from(signature, "base64url"));
}

/** A batch's records, each as JSON text. */
export function recordsOf(device: string, { blocks }: Batch): string[] {
  try {
    return brotliDecompressSync(Buffer.from(blocks, "base64"), { maxOutputLength: BATCH_BYTES })
      .toString()
      .split("\n");
  } catch {
    throw refusal(device, "a batch cannot be unpacked");
  }
}

/** Checks a batch as the cloud will: the device's key signed the feed, and the feed's key every block so far. */
export async function verifyBatch(
  { device, key }: { device: string; key: string },
  { stream, feed, batch }: Upload,
  before: Standing | undefined,
): Promise<Parcel> {
  if (batch?.start !== (before?.length ?? 0)) throw refusal(device, "a batch is missing");
  const { certificate } = batch;
  const isCertified =
    certificate && signs(key, certified(device, stream, feed, certificate), certificate.signature);
  const origin = before ?? (isCertified ? certificate : undefined);
  if (!origin) throw refusal(device, "the device's key did not sign a feed");

  const merkle = await Merkle.load();
  const roots = before?.roots.map(([size, hash]) => ({ size, hash: Buffer.from(hash, "base64") }));
  const blocks = recordsOf(device, batch).map((text) => Buffer.from(text));
  const tree = merkle.grow(roots ? { length: batch.start, roots } : EMPTY_TREE, blocks);
  if (!signs(feed, merkle.signable(Buffer.from(feed, "base64url"), tree), batch.signature))
    throw refusal(device, "a batch's signature does not match its records");
  return {
    upload: { stream, feed, batch },
    first: origin.first,
    shiftMs: origin.shiftMs,
    copyOf: origin.copyOf,
    length: tree.length,
    roots: tree.roots.map(({ size, hash }) => [size, Buffer.from(hash).toString("base64")]),
  };
}

/** Verifies a device's files afresh, and gives each batch. */
export async function* verified(satchel: Satchel, device: string): AsyncGenerator<Parcel> {
  const key = await satchel.deviceKey(device);
  if (!key) throw refusal(device, "its device.json is missing. Pull it again");
  const standings = new Map<string, Standing>();
  for await (const { upload } of satchel.parcels(device)) {
    const parcel = await verifyBatch({ device, key }, upload, standings.get(upload.feed));
    const { upload: _upload, ...standing } = parcel;
    standings.set(upload.feed, standing);
    yield parcel;
  }
}

/** Each batch's records with their true times, and once only where both a feed and its copy were pulled. */
export async function* distinctRecords(
  satchel: Satchel,
  device: string,
): AsyncGenerator<{ stream: string; value: object }[]> {
  const seen = new Map<string, Set<number>>();
  for await (const parcel of verified(satchel, device)) {
    const { stream, feed, batch } = parcel.upload;
    const origin = parcel.copyOf?.feed ?? feed;
    const known = seen.get(origin) ?? new Set();
    const numbers = numbersOf(parcel, batch.start, parcel.length);
    const fresh = recordsOf(device, batch).filter((_, i) => !known.has(numbers[i] as number));
    for (const number of numbers) known.add(number);
    seen.set(origin, known);
    yield fresh.map((text) => {
      const value = JSON.parse(text) as { at: string };
      if (parcel.shiftMs) value.at = new Date(Date.parse(value.at) + parcel.shiftMs).toJSON();
      return { stream, value };
    });
  }
}

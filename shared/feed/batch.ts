import * as t from "io-ts";
import { integer, matching, oneOf } from "../codecs/shapes.js";
import { DEVICE_STREAMS, type DeviceStream } from "./records.js";

/** An Ed25519 public key and an Ed25519 signature, in base64url. The last character has one spelling only. */
export const PublicKey = matching(/^[\w-]{42}[AEIMQUYcgkosw048]$/, "a 32-byte key in base64url");
export const Signature = matching(/^[\w-]{86}$/, "a 64-byte signature in base64url");

/** A batch's blocks, once unpacked. It bounds what a small compressed input can make a function hold. */
export const BATCH_BYTES = 3 * 2 ** 20;
export const BATCH_BLOCKS = 10_000;

/** Blocks are JSON, in which this byte cannot occur. */
export const BLOCK_SEPARATOR = 0x0a;

/** How many bytes of the tree's hash a position carries. It reveals an accident; signatures stop forgery. */
export const POSITION_HASH_BYTES = 9;

const CENTURIES_MS = 2 ** 44;

/** Where the records of a salvaged feed come from. */
const CopyOf = t.type({
  /** The feed that first held them, however often they were copied since. */
  feed: PublicKey,
  /** Their numbers, in order: the first of each unbroken run, and its length. */
  runs: t.array(t.tuple([integer(0), integer(1)])),
});
export type CopyOf = t.TypeOf<typeof CopyOf>;

/** What a device says of a feed. */
export const Claim = t.intersection([
  t.type({
    /** The number of the feed's first record, among all that the device made for this stream. */
    first: integer(0),
    /** What must be added to its records' times, which were read from a clock that proved wrong. */
    shiftMs: integer(-CENTURIES_MS, CENTURIES_MS),
  }),
  t.partial({ copyOf: CopyOf }),
]);
export type Claim = t.TypeOf<typeof Claim>;

/** The identity key's word for a feed. It comes with the feed's first batch. */
const Certificate = t.intersection([Claim, t.type({ signature: Signature })]);
export type Certificate = t.TypeOf<typeof Certificate>;

/** The input to `skerry.devices.upload`. Without `batch` it only asks for the position. */
export const Upload = t.intersection([
  t.type({ stream: oneOf(...DEVICE_STREAMS), feed: PublicKey }),
  t.partial({
    batch: t.intersection([
      t.type({
        start: integer(0),
        /** The blocks, joined by line feeds, compressed with Brotli, in base64. */
        blocks: t.string,
        /** The feed key's hypercore signature for the length that this batch reaches. */
        signature: Signature,
      }),
      t.partial({ certificate: Certificate }),
    ]),
  }),
]);
export type Upload = t.TypeOf<typeof Upload>;
export type Batch = NonNullable<Upload["batch"]>;

/** How much of a feed the cloud has stored, and the start of the tree's hash at that length. */
export interface Position {
  length: number;
  hash: string;
  /** How many of this batch's records were left out, since another feed had brought them or later ones. */
  skipped?: number;
}

/** The text that the identity key signs for a feed. */
export function certified(
  device: string,
  stream: DeviceStream,
  feed: string,
  { first, shiftMs, copyOf }: Claim,
): string {
  const origin = copyOf ? [copyOf.feed, copyOf.runs.flat().join(" ")] : [];
  return ["skerry feed 1", device, stream, feed, first, shiftMs, ...origin].join("\n");
}

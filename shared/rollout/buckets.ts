import murmurhash from "murmurhash";

/** Shares are set in steps of 0.01%. */
export const BUCKETS = 10_000;

// Given a string, murmurhash makes an encoder and an array on each call, which costs far more than the hash.
const encoder = new TextEncoder();
const scratch = new Uint8Array(256);
const views: Uint8Array[] = [];

function bytesOf(text: string): Uint8Array {
  const { read, written } = encoder.encodeInto(text, scratch);
  return read < text.length ? encoder.encode(text) : (views[written] ??= scratch.subarray(0, written));
}

/** The bucket of a visitor or a device. Buckets under different salts are independent. */
export function bucketOf(salt: string, id: string): number {
  return murmurhash.v3(bytesOf(`${salt}.${id}`)) % BUCKETS;
}

/** A share always starts at bucket 0, so raising it moves nobody out. */
export function inShare(bucket: number, percent: number): boolean {
  return bucket < Math.round(percent * (BUCKETS / 100));
}

/** Cuts `slots` into one run for each weight, and gives the index of the run that holds `slot`. */
export function runOf(slot: number, weights: readonly number[], slots = BUCKETS): number {
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  let sum = 0;
  return weights.findIndex((weight) => slot < Math.round(((sum += weight) / total) * slots));
}

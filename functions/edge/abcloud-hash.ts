import { createHash } from "node:crypto";
import { runOf } from "../../shared/rollout/buckets.js";

/** abcloud-edge-proxy's hash: the first 60 bits of a SHA-1, modulo the number of choices. */
export function abcloudIndex(salt: string, id: string, choices: number): number {
  const bits = createHash("sha1").update(`${salt}.${id}`).digest().readBigUInt64BE() >> 4n;
  return Number(bits % BigInt(choices));
}

/** One of 10,000 buckets, ordered so that whole percentages hold the visitors that abcloud's canary does. */
export function abcloudBucket(salt: string, id: string): number {
  const index = abcloudIndex(salt, id, 10_000);
  return (index % 100) * 100 + Math.floor(index / 100);
}

const divisor = (a: number, b: number): number => (b ? divisor(b, a % b) : a);

/** The index of a weighted variant. With equal weights, it is the origin that abcloud chooses. */
export function abcloudVariant(salt: string, id: string, weights: number[]): number {
  const slots = weights.reduce((sum, weight) => sum + weight) / weights.reduce(divisor);
  return runOf(abcloudIndex(salt, id, slots), weights, slots);
}

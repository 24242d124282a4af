import { promisify } from "node:util";
import { brotliCompress, constants } from "node:zlib";
import { BATCH_BLOCKS, BATCH_BYTES, BLOCK_SEPARATOR, POSITION_HASH_BYTES } from "../../shared/feed/batch.js";
import type { Route } from "../links/settings.js";
import type { Feed } from "../outbox/feed.js";

/** A signed run of a feed's blocks, and the position that the cloud will have once it has stored them. */
export interface Packed {
  start: number;
  blocks: string;
  signature: string;
  length: number;
  hash: string;
  /** The route that all of its blocks must take. */
  route: Route | undefined;
}

export type RouteOf = (block: Uint8Array) => Route | undefined;

const compress = promisify(brotliCompress);
// Higher qualities cost several times the work and save few bytes.
const BROTLI = { params: { [constants.BROTLI_PARAM_QUALITY]: 2, [constants.BROTLI_PARAM_LGWIN]: 18 } };

export function positionHash(treeHash: Buffer): string {
  return treeHash.subarray(0, POSITION_HASH_BYTES).toString("base64url");
}

/** Packs about `bytes` of blocks from `start` on, and at least one. It ends where their route changes. */
export async function pack(feed: Feed, start: number, bytes: number, routeOf?: RouteOf): Promise<Packed> {
  const { joined, length, proof, route } = await feed.use(async (core) => {
    const guess = Math.ceil((bytes * feed.length) / Math.max(feed.bytes, 1));
    const blocks = await core.blocks(start, Math.min(feed.length, start + Math.min(guess, BATCH_BLOCKS)));
    let room = Math.min(2 * bytes, BATCH_BYTES);
    const fitting = blocks.filter((block, i) => (room -= block.length + 1) >= 0 || i === 0);
    const route = fitting[0] && routeOf?.(fitting[0]);
    const turn = routeOf ? fitting.findIndex((block) => routeOf(block) !== route) : -1;
    if (turn > 0) fitting.length = turn;
    const joined = Buffer.allocUnsafe(fitting.reduce((sum, block) => sum + block.length + 1, 0));
    let at = 0;
    for (const block of fitting) {
      joined.set(block, at);
      joined[(at += block.length + 1) - 1] = BLOCK_SEPARATOR;
    }
    const length = start + fitting.length;
    return { joined: joined.subarray(0, -1), length, route, proof: await core.prove(length) };
  });
  const blocks = (await compress(joined, BROTLI)).toString("base64");
  return {
    start,
    blocks,
    signature: proof.signature.toString("base64url"),
    length,
    hash: positionHash(proof.hash),
    route,
  };
}

import {
  certified,
  POSITION_HASH_BYTES,
  type Batch,
  type Position,
  type Upload,
} from "../../shared/feed/batch.js";
import { EMPTY_TREE, Merkle, type Tree } from "../../shared/feed/merkle.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Cloud } from "../cloud.js";
import type { Mark, MarkChange, Store } from "../store/store.js";
import { findDevice, known } from "./registry.js";
import { showProblems } from "./reports.js";
import { isSignedBy } from "./signatures.js";
import { fromStored, toStored } from "./stored.js";
import { badBatch, toValue, unpackBlocks } from "./unpack.js";

/** What is kept of a feed, as a mark of its stream. */
interface Verified {
  first: number;
  shiftMs: number;
  length: number;
  roots: [size: number, hash: string][];
}

const OVERTAKING_MS = 1000;
const NEWEST_FEED = "newest-feed";
const markOf = (feed: string): string => `feed/${feed}`;

/** A device copies a damaged feed's records to a new one, so those of an older feed may be stored already. */
const overtaken = (): SkerryError => new SkerryError("conflict", "The device has sent later records since.");

function treeOf(feed: Verified | undefined): Tree {
  if (!feed) return EMPTY_TREE;
  return {
    length: feed.length,
    roots: feed.roots.map(([size, hash]) => ({ size, hash: Buffer.from(hash, "base64") })),
  };
}

async function checkCertificate(
  cloud: Cloud,
  device: string,
  upload: Upload,
  { certificate }: Batch,
): Promise<Verified> {
  if (!certificate) throw badBatch("a feed's first batch needs its certificate");
  const { key } = known(device, await findDevice(cloud.store, device));
  if (!isSignedBy(key, certified(device, upload.stream, upload.feed, certificate), certificate.signature)) {
    throw badBatch("the device's key did not sign this feed");
  }
  return { first: certificate.first, shiftMs: certificate.shiftMs, length: 0, roots: [] };
}

/** Records an event if a new feed does not start where the last one ended. Gives the mark that makes it the newest. */
async function succeed(
  cloud: Cloud,
  device: string,
  { stream, feed }: Upload,
  first: number,
  isCarried: boolean,
): Promise<MarkChange> {
  const log = `devices/${device}/${stream}`;
  const newest = (await cloud.store.getMark(log, NEWEST_FEED))?.value;
  const last = fromStored<Verified>(newest && (await cloud.store.getMark(log, markOf(newest)))?.value);
  const expected = last ? last.first + last.length : 0;
  if (isCarried && first < expected && newest !== feed) throw overtaken();
  if (first !== expected && newest !== feed) {
    const event =
      first > expected
        ? { type: "gap", missing: first - expected }
        : { type: "rewound", by: expected - first };
    await cloud.streams.commit(`devices/${device}/events`, {
      values: [JSON.stringify({ ...event, at: new Date().toISOString(), stream, first })],
      marks: [{ name: `break/${feed}`, expected: undefined, value: "", ttlMs: cloud.limits.retentionMs }],
    });
  }
  return { name: NEWEST_FEED, expected: newest, value: feed };
}

/** The feed's mark. A batch may overtake the one before it, and then waits a moment rather than travel again. */
async function markInTurn(store: Store, log: string, { feed, batch }: Upload): Promise<Mark | undefined> {
  const isEarly = (mark?: Mark): boolean =>
    (batch?.start ?? 0) > (fromStored<Verified>(mark?.value)?.length ?? 0);
  const mark = await store.getMark(log, markOf(feed));
  if (!isEarly(mark)) return mark;
  const { next } = await store.read(log, Number.MAX_SAFE_INTEGER, { maxEntries: 0 });
  if (isEarly(await store.getMark(log, markOf(feed)))) await store.waitForEntry(log, next, OVERTAKING_MS);
  return store.getMark(log, markOf(feed));
}

/**
 * Verifies a batch and appends its records, together with the verifier's state. A batch that does not start
 * where the cloud stands changes nothing, so anyone may bring any batch any number of times. One that
 * `isCarried`, by someone other than the device, must also continue the stream.
 */
export async function acceptUpload(
  cloud: Cloud,
  device: string,
  upload: Upload,
  isCarried = false,
): Promise<Position> {
  const { stream, feed, batch } = upload;
  const log = `devices/${device}/${stream}`;
  const [merkle, mark] = await Promise.all([Merkle.load(), markInTurn(cloud.store, log, upload)]);
  const positionOf = (tree: Tree): Position => ({
    length: tree.length,
    hash: Buffer.from(merkle.hash(tree).subarray(0, POSITION_HASH_BYTES)).toString("base64url"),
  });
  const before = fromStored<Verified>(mark?.value);
  if (batch?.start !== (before?.length ?? 0)) {
    // The attempt that stored it may have died before it told the readers.
    if (batch && before && batch.start < before.length) await cloud.streams.announce(log);
    return positionOf(treeOf(before));
  }

  const { first, shiftMs } = before ?? (await checkCertificate(cloud, device, upload, batch));
  const blocks = unpackBlocks(batch.blocks);
  const tree = merkle.grow(treeOf(before), blocks);
  if (!isSignedBy(feed, merkle.signable(Buffer.from(feed, "base64url"), tree), batch.signature)) {
    throw badBatch("its signature does not match its blocks");
  }
  const values = blocks.map((block) => toValue(stream, block, shiftMs));

  const roots = tree.roots.map(({ size, hash }): [number, string] => [
    size,
    Buffer.from(hash).toString("base64"),
  ]);
  const after: Verified = { first, shiftMs, length: tree.length, roots };
  const marks: MarkChange[] = [{ name: markOf(feed), expected: mark?.value, value: toStored(after) }];
  if (!before) marks.push(await succeed(cloud, device, upload, first, isCarried));
  else if (isCarried) {
    if ((await cloud.store.getMark(log, NEWEST_FEED))?.value !== feed) throw overtaken();
    marks.push({ name: NEWEST_FEED, expected: feed, value: feed });
  }
  // First, since a batch that is stored is not looked at again.
  if (stream === "events") await showProblems(cloud, device, values);
  const { stored } = await cloud.streams.commit(log, { values, marks });
  return stored ? positionOf(tree) : acceptUpload(cloud, device, upload, isCarried);
}

import {
  certified,
  POSITION_HASH_BYTES,
  type Batch,
  type Claim,
  type Position,
  type Upload,
} from "../../shared/feed/batch.js";
import { Merkle, type Tree } from "../../shared/feed/merkle.js";
import { numbersOf } from "../../shared/feed/numbers.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Cloud } from "../cloud.js";
import type { Mark, MarkChange, Store } from "../store/store.js";
import { recordBreaks, type Sequel } from "./breaks.js";
import { findDevice, known } from "./registry.js";
import { showProblems } from "./reports.js";
import { isSignedBy } from "./signatures.js";
import { fromStored, toStored } from "./stored.js";
import { badBatch, toValue, unpackBlocks } from "./unpack.js";

/** What is kept of a feed, as a mark of its stream. */
interface Verified extends Claim {
  length: number;
  roots: [size: number, hash: string][];
  /** The number after the last of its records that a copy has brought. */
  copiedUntil?: number;
}

/** A feed of which nothing has arrived. */
const UNSEEN: Verified = { first: 0, shiftMs: 0, length: 0, roots: [] };

const OVERTAKING_MS = 1000;
/** The feed that first held the records that the stream goes on from. */
const NEWEST_FEED = "newest-feed";
const markOf = (feed: string): string => `feed/${feed}`;

const stateOf = (mark: Mark | undefined): Verified => fromStored<Verified>(mark?.value) ?? UNSEEN;

/** The number after the last of a feed's records that is stored, from it or from a copy. 0 if none is. */
const reachOf = ({ first, length, copiedUntil = 0 }: Verified): number =>
  Math.max(first + length, copiedUntil);

function treeOf(feed: Verified): Tree {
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
): Promise<Claim> {
  if (!certificate) throw badBatch("a feed's first batch needs its certificate");
  const { key } = known(device, await findDevice(cloud.store, device));
  if (!isSignedBy(key, certified(device, upload.stream, upload.feed, certificate), certificate.signature)) {
    throw badBatch("the device's key did not sign this feed");
  }
  const { first, shiftMs, copyOf } = certificate;
  if (copyOf?.feed === upload.feed) throw badBatch("a feed cannot be its own copy");
  return { first, shiftMs, copyOf: copyOf && { feed: copyOf.feed, runs: copyOf.runs } };
}

/** Checks and notes how records continue the stream, and gives the marks that must hold for that to stay true. */
async function continueStream(
  cloud: Cloud,
  device: string,
  sequel: Sequel,
  isCarried: boolean,
): Promise<MarkChange[]> {
  const { stream, origin, numbers } = sequel;
  const isNew = sequel.expected === 0;
  if (!isNew && !isCarried) return recordBreaks(cloud, device, sequel).then(() => []);

  const log = `devices/${device}/${stream}`;
  const newest = (await cloud.store.getMark(log, NEWEST_FEED))?.value;
  const follows = isNew && newest !== undefined && newest !== origin;
  const expected = follows
    ? reachOf(stateOf(await cloud.store.getMark(log, markOf(newest))))
    : sequel.expected;
  if (isCarried && newest !== origin && (!isNew || (numbers[0] as number) < expected))
    throw new SkerryError("conflict", "The device has sent later records since.");
  // A new feed that is the newest already was stored meanwhile, so this commit will fail.
  if (!isNew || newest !== origin) await recordBreaks(cloud, device, { ...sequel, expected });
  return [{ name: NEWEST_FEED, expected: newest, value: origin }];
}

/** The feed's mark. A batch may overtake the one before it, and then waits a moment rather than travel again. */
async function markInTurn(store: Store, log: string, { feed, batch }: Upload): Promise<Mark | undefined> {
  const isEarly = (mark?: Mark): boolean => (batch?.start ?? 0) > stateOf(mark).length;
  const mark = await store.getMark(log, markOf(feed));
  if (!isEarly(mark)) return mark;
  const { next } = await store.read(log, Number.MAX_SAFE_INTEGER, { maxEntries: 0 });
  if (isEarly(await store.getMark(log, markOf(feed)))) await store.waitForEntry(log, next, OVERTAKING_MS);
  return store.getMark(log, markOf(feed));
}

/**
 * Verifies a batch and appends its records, together with the verifier's state. A batch that does not start
 * where the cloud stands changes nothing, so anyone may bring any batch any number of times. A feed and its
 * copies all move the original's mark, so each record is stored by only one of them. A batch that `isCarried`,
 * by someone other than the device, must also keep the stream in order.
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
  const before = stateOf(mark);
  if (batch?.start !== before.length) {
    // The attempt that stored it may have died before it told the readers.
    if (batch && batch.start < before.length) await cloud.streams.announce(log);
    return positionOf(treeOf(before));
  }

  const claim = before.length ? before : await checkCertificate(cloud, device, upload, batch);
  const blocks = unpackBlocks(batch.blocks);
  const tree = merkle.grow(treeOf(before), blocks);
  if (!isSignedBy(feed, merkle.signable(Buffer.from(feed, "base64url"), tree), batch.signature)) {
    throw badBatch("its signature does not match its blocks");
  }
  const all = numbersOf(claim, batch.start, tree.length);
  if (all.length < blocks.length) throw badBatch("it has more blocks than its certificate numbers");

  const origin = claim.copyOf?.feed ?? feed;
  const originMark = claim.copyOf ? await cloud.store.getMark(log, markOf(origin)) : mark;
  const expected = reachOf(stateOf(originMark));
  const skipped = all.findLastIndex((number) => number < expected) + 1;
  const numbers = all.slice(skipped);
  const values = blocks.slice(skipped).map((block) => toValue(stream, block, claim.shiftMs));

  const roots = tree.roots.map(({ size, hash }): [number, string] => [
    size,
    Buffer.from(hash).toString("base64"),
  ]);
  const after: Verified = { ...before, ...claim, length: tree.length, roots };
  const marks: MarkChange[] = [{ name: markOf(feed), expected: mark?.value, value: toStored(after) }];
  const last = numbers.at(-1);
  if (last !== undefined) {
    marks.push(...(await continueStream(cloud, device, { stream, origin, numbers, expected }, isCarried)));
    if (claim.copyOf) {
      const value = toStored({ ...stateOf(originMark), copiedUntil: last + 1 });
      marks.push({ name: markOf(origin), expected: originMark?.value, value });
    }
  }
  // First, since a batch that is stored is not looked at again.
  if (stream === "events") await showProblems(cloud, device, values);
  const { stored } = await cloud.streams.commit(log, { values, marks });
  if (!stored) return acceptUpload(cloud, device, upload, isCarried);
  return skipped ? { ...positionOf(tree), skipped } : positionOf(tree);
}

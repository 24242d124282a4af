import { rename } from "node:fs/promises";
import { dirname, join } from "node:path";
import { numbersOf, toRuns } from "../../shared/feed/numbers.js";
import type { SkerryError } from "../../shared/protocol/errors.js";
import { syncToDisk } from "../files/durable.js";
import { folderName } from "./feed-folder.js";
import { Feed } from "./feed.js";

const STRIDE = 256;

/** The blocks in a range, with null for each that cannot be read. Those are found by halving it. */
async function readable(feed: Feed, start: number, end: number): Promise<(Buffer | null)[]> {
  try {
    return await feed.use((core) => core.blocks(start, end));
  } catch (error) {
    if ((error as SkerryError).code !== "damaged") throw error;
    if (end - start === 1) return [null];
    const middle = Math.floor((start + end) / 2);
    return [...(await readable(feed, start, middle)), ...(await readable(feed, middle, end))];
  }
}

/**
 * Blocks verify only in order, so what follows a hole or a fork needs a feed of its own. This copies the
 * unacknowledged records that can be read. The copy says which they are, so the cloud stores none twice and sees
 * which are missing. That of a forked feed must not: the cloud has other records under those numbers.
 */
export async function salvage(feed: Feed, isForked: boolean): Promise<Feed> {
  const parent = dirname(feed.folder);
  const draft = await Feed.create(
    join(parent, `${folderName(feed.place)}-copy.scrap`),
    feed.place,
    feed.onTorn,
  );
  try {
    const opens = await feed.use(async () => true).catch((error: SkerryError) => error.code !== "damaged");
    const { claim } = feed;
    const numbers: number[] = [];
    for (let start = feed.acknowledged; opens && start < feed.length; start += STRIDE) {
      const found = await readable(feed, start, Math.min(start + STRIDE, feed.length));
      const blocks = found.filter((block) => block !== null);
      if (blocks.length) await draft.append(blocks);
      numbers.push(...numbersOf(claim, start, start + found.length).filter((_, i) => found[i]));
    }
    const copyOf = { feed: claim.copyOf?.feed ?? feed.key, runs: toRuns(numbers) };
    if (!isForked && numbers.length) await draft.use((core) => core.setCopyOf(copyOf));
    await draft.shift(feed.shiftMs);
    await draft.seal();
    const place = { rank: feed.place.rank, copy: feed.place.copy + 1, first: feed.end - draft.length };
    const folder = join(parent, folderName(place));
    await rename(draft.folder, folder);
    await syncToDisk(parent);
    return await Feed.load(folder, place, feed.onTorn);
  } finally {
    await draft.remove();
  }
}

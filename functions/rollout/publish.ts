import { parseLiveDocument } from "../edge/live-weights.js";
import { hasCode } from "../../shared/protocol/errors.js";
import type { Store } from "../store/store.js";
import { readState } from "./ledger.js";
import type { WeightsTarget } from "./ports.js";

const PUBLISHED = "site/published";

/** The revision that the edge can read. */
export async function publishedRevision(store: Store): Promise<number> {
  return Number((await store.get(PUBLISHED)) ?? 0);
}

function refuseNewer(text: string | undefined): void {
  try {
    parseLiveDocument(text);
  } catch (error) {
    if (hasCode(error, "unsupported_version")) throw error;
  }
}

/**
 * Copies the live weights from the store to where the edge reads them. It looks again after each write,
 * so of two that overlap the later still leaves the newest. It also repairs a lost or damaged copy.
 */
export async function publish(store: Store, target: WeightsTarget): Promise<void> {
  let there = await target.read();
  refuseNewer(there);
  for (;;) {
    const { live } = await readState(store);
    // An empty store is no reason to undo what the edge has.
    if (live.revision === 0) return;
    const text = JSON.stringify(live);
    if (text === there) {
      if ((await publishedRevision(store)) !== live.revision)
        await store.set(PUBLISHED, String(live.revision));
      return;
    }
    await target.write(text);
    there = text;
  }
}

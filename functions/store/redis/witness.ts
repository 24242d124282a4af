import type { Page } from "../store.js";

// A replica lacks the latest writes, so each shard's last append tells. This many logs are sure to span the shards.
const REMEMBERED_LOGS = 64;

/** Remembers the latest appends that Redis acknowledged, to find out after a failover or a restart if it kept them. */
export class Witness {
  readonly #latest = new Map<string, { end: number; epoch: number }>();

  note(log: string, end: number, epoch: number): void {
    this.#latest.delete(log);
    this.#latest.set(log, { end, epoch });
    if (this.#latest.size > REMEMBERED_LOGS) this.#latest.delete(this.#latest.keys().next().value as string);
  }

  /** The logs that have lost such an append, each named once. */
  async losses(probe: (log: string, offset: number) => Promise<Page>): Promise<string[]> {
    const checks = [...this.#latest].map(async ([log, { end, epoch }]) => {
      const { first, next, previousEpoch } = await probe(log, end);
      return next < end || (first <= end && previousEpoch !== epoch) ? [log] : [];
    });
    const lost = (await Promise.all(checks)).flat();
    for (const log of lost) this.#latest.delete(log);
    return lost;
  }
}

import { ORIGIN_METRICS, VISITOR_GROUPS } from "../../functions/edge/origin-response.js";
import type { Metrics } from "../../functions/ports.js";
import type { Traffic, TrafficFigures } from "../../functions/rollout/ports.js";
import type { Store } from "../../functions/store/store.js";
import type { Tally } from "../../shared/rollout/evidence.js";

/** The format's version is in the key. */
const KEY = "site/traffic/1";

type Totals = Map<string, number>;
const parse = (text = "[]"): Totals => new Map(JSON.parse(text) as [string, number][]);

/** What CloudWatch is on AWS: running totals in the store, to which each node adds. A mark is a copy of them. */
export class StoredTraffic implements Traffic, Pick<Metrics, "count"> {
  private pending: Totals = new Map();

  constructor(private readonly store: Store) {}

  count(name: string, { version, group }: Record<string, string>, amount = 1): void {
    const series = `${name} ${version} ${group}`;
    this.pending.set(series, (this.pending.get(series) ?? 0) + amount);
  }

  /** A failure loses these counts. They are samples, and one that was added twice would be worse. */
  async flush(): Promise<void> {
    const adding = this.pending;
    this.pending = new Map();
    while (adding.size > 0) {
      const expected = await this.store.get(KEY);
      const totals = parse(expected);
      for (const [series, amount] of adding) totals.set(series, (totals.get(series) ?? 0) + amount);
      if (await this.store.compareAndSet(KEY, expected, JSON.stringify([...totals]))) return;
    }
  }

  async mark(): Promise<string> {
    return (await this.store.get(KEY)) ?? "[]";
  }

  async since(
    mark: string,
    { canary, baseline }: { canary: string; baseline: string },
  ): Promise<TrafficFigures> {
    const [then, now] = [parse(mark), parse(await this.mark())];
    const added = (series: string): number => Math.max(0, (now.get(series) ?? 0) - (then.get(series) ?? 0));
    const tallyOf = (version: string): Tally[] =>
      VISITOR_GROUPS.map((group) => ({
        total: added(`${ORIGIN_METRICS.total} ${version} ${group}`),
        failed: added(`${ORIGIN_METRICS.failed} ${version} ${group}`),
      }));
    return { canary: tallyOf(canary), baseline: tallyOf(baseline) };
  }
}

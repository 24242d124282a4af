import type { Metrics } from "../../functions/ports.js";

/** The upper bounds of a timing's buckets, in milliseconds. */
export const BUCKETS_MS = [1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000];

export interface Series {
  name: string;
  labels: Record<string, string>;
  count: number;
  /** Timings only: their sum, and how many fell in each bucket, with one more for those beyond. */
  timing?: { sumMs: number; buckets: number[] };
}

/** Totals since the process started. */
export class LocalMetrics implements Metrics {
  readonly #byName = new Map<string, Map<string | undefined, Series>>();

  count(name: string, labels: Record<string, string>, amount = 1): void {
    this.#series(name, labels).count += amount;
  }

  time(name: string, labels: Record<string, string>, milliseconds: number): void {
    const series = this.#series(name, labels);
    const timing = (series.timing ??= {
      sumMs: 0,
      buckets: new Array<number>(BUCKETS_MS.length + 1).fill(0),
    });
    let bucket = 0;
    while (milliseconds > (BUCKETS_MS[bucket] ?? Infinity)) bucket++;
    timing.buckets[bucket] = (timing.buckets[bucket] ?? 0) + 1;
    timing.sumMs += milliseconds;
    series.count++;
  }

  snapshot(): Series[] {
    return structuredClone([...this.#byName.values()].flatMap((byLabels) => [...byLabels.values()]));
  }

  #series(name: string, labels: Record<string, string>): Series {
    let byLabels = this.#byName.get(name);
    if (!byLabels) this.#byName.set(name, (byLabels = new Map<string | undefined, Series>()));
    // Each call comes here twice, so the usual single label is its own key, and nothing is allocated.
    let key: string | undefined;
    for (const label in labels)
      key = key === undefined ? labels[label] : JSON.stringify([key, labels[label]]);
    let series = byLabels.get(key);
    if (!series) byLabels.set(key, (series = { name, labels: { ...labels }, count: 0 }));
    return series;
  }
}

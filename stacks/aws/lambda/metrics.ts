import type { Metrics } from "../../../functions/ports.js";

export const NAMESPACE = "Skerry";

// CloudWatch drops a line that has more values for one metric.
const VALUES_PER_LINE = 100;

type Unit = "Count" | "Milliseconds" | "Percent";

interface Series {
  labels: Record<string, string>;
  metrics: Map<string, { unit: Unit; values: number[] }>;
}

/**
 * CloudWatch's embedded metric format: log lines that become metrics, in the region where they are written.
 * Each is recorded under `common` alone, which alarms watch, and under `common` with its own labels.
 */
export class EmbeddedMetrics implements Metrics {
  #series = new Map<string, Series>();

  constructor(
    private readonly namespace: string,
    private readonly common: Record<string, string>,
    private readonly write = (line: string): unknown => process.stdout.write(line),
  ) {}

  count(name: string, labels: Record<string, string>, amount = 1): void {
    const values = this.#valuesOf(name, labels, "Count");
    values[0] = (values[0] ?? 0) + amount;
  }

  time(name: string, labels: Record<string, string>, milliseconds: number): void {
    this.#valuesOf(name, labels, "Milliseconds").push(Math.round(milliseconds * 100) / 100);
  }

  percent(name: string, value: number): void {
    this.#valuesOf(name, {}, "Percent").push(value);
  }

  /** Must run before an invocation ends, since the function may never run again. */
  flush(): void {
    const all = this.#series;
    this.#series = new Map();
    for (const series of all.values())
      for (let from = 0; this.#writeLine(series, from);) from += VALUES_PER_LINE;
  }

  #writeLine({ labels, metrics }: Series, from: number): boolean {
    const due = [...metrics].filter(([, { values }]) => values.length > from);
    if (due.length === 0) return false;
    const [common, own] = [Object.keys(this.common), Object.keys(labels)];
    const directive = {
      Namespace: this.namespace,
      Dimensions: common.length > 0 && own.length > 0 ? [common, [...common, ...own]] : [[...common, ...own]],
      Metrics: due.map(([Name, { unit }]) => ({ Name, Unit: unit })),
    };
    const values = due.map(([name, { values }]) => [
      name,
      values.length === 1 ? values[0] : values.slice(from, from + VALUES_PER_LINE),
    ]);
    const _aws = { Timestamp: Date.now(), CloudWatchMetrics: [directive] };
    this.write(`${JSON.stringify({ _aws, ...this.common, ...labels, ...Object.fromEntries(values) })}\n`);
    return true;
  }

  #valuesOf(name: string, labels: Record<string, string>, unit: Unit): number[] {
    const key = JSON.stringify(labels);
    let series = this.#series.get(key);
    if (!series) this.#series.set(key, (series = { labels, metrics: new Map() }));
    let metric = series.metrics.get(name);
    if (!metric) series.metrics.set(name, (metric = { unit, values: [] }));
    return metric.values;
  }
}

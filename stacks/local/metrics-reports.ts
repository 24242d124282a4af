import { hostname } from "node:os";
import type { Cloud } from "../../functions/cloud.js";
import type { MetricReporter, ReportedMetric } from "../../functions/metric-settings.js";
import { Task } from "../../shared/flow/task.js";
import { BUCKETS_MS, type LocalMetrics, type Series } from "./metrics.js";

export const DEFAULT_INTERVAL_MS = 60_000;

// How long a stopping node waits for its last report.
const LAST_REPORT_MS = 2000;

const keyOf = ({ name, labels }: Series): string => JSON.stringify([name, labels]);

/** Takes the values in a bucket to be evenly spread, as Prometheus does. */
function percentile(buckets: number[], count: number, share: number): number {
  let rank = count * share;
  for (const [i, upper] of BUCKETS_MS.entries()) {
    const [inBucket, lower] = [buckets[i] ?? 0, BUCKETS_MS[i - 1] ?? 0];
    if (rank <= inBucket) return lower + ((upper - lower) * rank) / inBucket;
    rank -= inBucket;
  }
  return BUCKETS_MS.at(-1) as number;
}

function since(before: Series | undefined, { name, labels, count: total, timing }: Series): ReportedMetric {
  const count = total - (before?.count ?? 0);
  const metric = { name, labels: { ...labels }, count, total };
  if (!timing || count === 0) return metric;
  const buckets = timing.buckets.map((n, i) => n - (before?.timing?.buckets[i] ?? 0));
  const at = (share: number): number => percentile(buckets, count, share);
  const mean = (timing.sumMs - (before?.timing?.sumMs ?? 0)) / count;
  return { ...metric, ms: { mean, p50: at(0.5), p95: at(0.95), p99: at(0.99) } };
}

/** Reports at the reporter's interval. The returned function stops, after a last report of what is left. */
export function startReports(
  { intervalMs = DEFAULT_INTERVAL_MS, report }: MetricReporter,
  metrics: LocalMetrics,
  { app, log }: Pick<Cloud, "app" | "log">,
): () => Promise<void> {
  const mark = (): { at: number; series: Map<string, Series> } => ({
    at: Date.now(),
    series: new Map(metrics.snapshot().map((series) => [keyOf(series), series])),
  });
  let reported = mark();
  let running: { task: Task; ended: Promise<void> } | undefined;

  function send(): Promise<void> {
    running?.task.cancel();
    const now = mark();
    const figures = [...now.series].map(([key, series]) => since(reported.series.get(key), series));
    const given = { app: app.name, hostname: hostname(), from: reported.at, to: now.at, metrics: figures };
    const task = new Task(({ signal }) => report(given, signal));
    const ended = task.start().then(
      () => void (reported = now),
      (error: unknown) =>
        task.isCancelled()
          ? log.warn("A report of metrics took too long, and was given up.")
          : log.warn("A report of metrics failed. The next will cover its interval.", { error }),
    );
    running = { task, ended };
    return ended;
  }

  const timer = setInterval(() => void send(), intervalMs).unref();
  return async () => {
    clearInterval(timer);
    const last = new Task(async ({ signal }) => {
      await running?.ended;
      if (!signal.aborted) await send();
    });
    await last.start({ signal: AbortSignal.timeout(LAST_REPORT_MS) }).catch(() => running?.task.cancel());
  };
}

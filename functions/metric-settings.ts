import * as t from "io-ts";
import { callable, integer, matching, oneOf, settings } from "../shared/codecs/shapes.js";

/** One metric with one set of labels, over a reporter's last interval. */
export interface ReportedMetric {
  /** Such as "Calls", "CallErrors" or "CallLatency". */
  name: string;
  labels: Record<string, string>;
  /** In this interval. */
  count: number;
  /** Since the node started. */
  total: number;
  /** Only for a timing that was measured in this interval. The percentiles are estimated from buckets. */
  ms?: { mean: number; p50: number; p95: number; p99: number };
}

export interface MetricReport {
  app: string;
  hostname: string;
  /** The interval, in epoch milliseconds. After a failed report it reaches back over that one's. */
  from: number;
  to: number;
  metrics: ReportedMetric[];
}

export interface MetricReporter {
  /** Default 60 s. */
  intervalMs?: number;
  /** `signal` aborts if it is still running when the next report is due. */
  report(report: MetricReport, signal: AbortSignal): unknown;
}

export interface RiemannSettings {
  /** Default 127.0.0.1. */
  host?: string;
  /** Default 5555. */
  port?: number;
  /** Default "tcp", the one over which Riemann confirms what it got. */
  transport?: "tcp" | "udp";
  /** In milliseconds. Default 60 s. */
  sendInterval?: number;
}

/** Where a self-hosted node's metrics go. On AWS they go to CloudWatch, and this is not used. */
export interface MetricSettings {
  /** Moves the Prometheus endpoint to a port of its own. Default: it is on the app's port. */
  reportPort?: number;
  riemann?: RiemannSettings;
  reporters?: MetricReporter[];
}

const port = integer(1, 65_535);
// A longer delay than a timer can hold would fire at once.
const interval = integer(10, 86_400_000);

export const metricCodec = settings(
  {},
  {
    reportPort: port,
    riemann: settings(
      {},
      {
        host: matching(/^[\w.:-]+$/, "a host's name or address"),
        port,
        transport: oneOf("tcp", "udp"),
        sendInterval: interval,
      },
    ),
    reporters: t.array(settings({ report: callable() }, { intervalMs: interval })),
  },
);

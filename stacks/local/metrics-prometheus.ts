import type { RequestListener } from "node:http";
import { toWireError } from "../../functions/boundary.js";
import type { Cloud } from "../../functions/cloud.js";
import { bearerGrant } from "../../functions/rpc/http-call.js";
import { httpStatus } from "../../shared/protocol/errors.js";
import { demand } from "../../shared/protocol/permissions.js";
import { BUCKETS_MS, type LocalMetrics, type Series } from "./metrics.js";

export const METRICS_PATH = "/_skerry/metrics";

const snakeCase = (name: string): string =>
  name
    .replace(/(?<=[a-z\d])(?=[A-Z])/g, "_")
    .replace(/\W/g, "_")
    .toLowerCase();

function labelText(labels: Record<string, string>): string {
  const escape = (value: string): string => value.replace(/[\\"]/g, "\\$&").replaceAll("\n", "\\n");
  const pairs = Object.entries(labels).map(([name, value]) => `${snakeCase(name)}="${escape(value)}"`);
  return pairs.length > 0 ? `{${pairs.join(",")}}` : "";
}

function samples(family: string, { labels, count, timing }: Series): string[] {
  if (!timing) return [`${family}${labelText(labels)} ${count}`];
  let upTo = 0;
  const buckets = timing.buckets.map((inBucket, i) => {
    const le = i < BUCKETS_MS.length ? String((BUCKETS_MS[i] as number) / 1000) : "+Inf";
    return `${family}_bucket${labelText({ ...labels, le })} ${(upTo += inBucket)}`;
  });
  return [
    ...buckets,
    `${family}_sum${labelText(labels)} ${timing.sumMs / 1000}`,
    `${family}_count${labelText(labels)} ${count}`,
  ];
}

/** Prometheus's text format, version 0.0.4: counts as counters, and timings as histograms in seconds. */
export function prometheusText(all: Series[]): string {
  const families = new Map<string, string[]>();
  for (const series of all) {
    const family = `skerry_${snakeCase(series.name)}_${series.timing ? "seconds" : "total"}`;
    const lines = families.get(family) ?? [`# TYPE ${family} ${series.timing ? "histogram" : "counter"}`];
    lines.push(...samples(family, series));
    families.set(family, lines);
  }
  return [...families.values()].map((lines) => `${lines.join("\n")}\n`).join("");
}

/** Answers a token with the permission `read:skerry/metrics`, since the figures name every route. */
export function prometheusEndpoint(metrics: LocalMetrics, cloud: Cloud): RequestListener {
  async function scrape(authorization = ""): Promise<string> {
    const { permissions } = await bearerGrant(
      cloud,
      new Request("http://localhost", { headers: { authorization } }),
    );
    demand(permissions, "read", "skerry/metrics");
    return prometheusText(metrics.snapshot());
  }
  return (request, response) => {
    const answer = (status: number, type: string, body: string): void => {
      if (status === 401) response.setHeader("www-authenticate", "Bearer");
      response.writeHead(status, { "content-type": type, "cache-control": "no-store" }).end(body);
    };
    scrape(request.headers.authorization).then(
      (text) => answer(200, "text/plain; version=0.0.4; charset=utf-8", text),
      (cause: unknown) => {
        const error = toWireError(cause, cloud.log, crypto.randomUUID());
        answer(httpStatus(error.code), "application/json", JSON.stringify({ error }));
      },
    );
  };
}

import type { CloudFrontHeaders, CloudFrontResponseEvent, CloudFrontResultResponse } from "aws-lambda";
import { bucketOf } from "../../shared/rollout/buckets.js";
import type { Metrics } from "../ports.js";
import {
  HEADERS,
  SHARED_VERSION,
  VARIANT_METRICS,
  distributionRules,
  type DeployedSite,
} from "./distribution.js";
import { READ_ONLY_HEADERS } from "./header-rules.js";
import { headerOf, itemsOf, recordOf, setHeader, uncachedResponse } from "./message-parts.js";
import { isCode } from "./page-files.js";

/** Counted for each request that a rollout watches, with the labels `app`, `version` and `group`. */
export const ORIGIN_METRICS = { total: "OriginRequests", failed: "OriginErrors" } as const;
/** Visitors are counted in groups, so that a verdict can tell one client's errors from everybody's. */
export const VISITOR_GROUPS = ["0", "1", "2", "3"];

const YEAR_SECONDS = 31_536_000;

function notFound(original: CloudFrontHeaders): CloudFrontResultResponse {
  const response = uncachedResponse(404, "Not found.\n");
  for (const name of READ_ONLY_HEADERS["origin-response"])
    if (original[name]) response.headers[name] = original[name];
  return { ...response, statusDescription: "Not Found" };
}

/** Counts errors for rollouts, and keeps out of the cache whatever must not reach another visitor. */
export function originResponseHandler(
  { appName, site }: DeployedSite,
  metrics: Pick<Metrics, "count">,
): (event: CloudFrontResponseEvent) => Promise<CloudFrontResultResponse> {
  const keyed = new Set(distributionRules(site).behaviours.flatMap(({ cache }) => cache?.headers ?? []));
  keyed.add("accept-encoding").add("host");
  if (site.cacheKey?.cookies?.length) keyed.add("cookie");

  return async (event) => {
    const { request, response } = recordOf(event);
    const { headers } = response;
    const status = Number(response.status);
    const version = headerOf(request.headers, HEADERS.version) ?? "";

    if (Object.hasOwn(site.versions, version) && !request.headers[HEADERS.gate]) {
      metrics.count(VARIANT_METRICS.total, { app: appName, version });
      if (status >= 500) metrics.count(VARIANT_METRICS.failed, { app: appName, version });
    }
    if (request.headers[HEADERS.watch]) {
      const bucket = bucketOf("group", headerOf(request.headers, HEADERS.visitor) ?? "");
      const labels = { app: appName, version, group: String(bucket % VISITOR_GROUPS.length) };
      metrics.count(ORIGIN_METRICS.total, labels);
      if (status >= 500) metrics.count(ORIGIN_METRICS.failed, labels);
    }

    if (request.origin?.s3) {
      // A private bucket answers 403 for a key that it does not have.
      if (status === 403 || status === 404) return notFound(headers);
      const kept = version === SHARED_VERSION ? `max-age=${YEAR_SECONDS}, immutable` : "max-age=0";
      if (status < 400) setHeader(headers, "cache-control", `public, ${kept}, s-maxage=${YEAR_SECONDS}`);
    }

    // A single-page app's server answers an unknown script with its page, which would then stick in caches.
    const isHtml = /^text\/html/i.test(headerOf(headers, "content-type") ?? "");
    const isOpened = /^(document|i?frame)$/.test(headerOf(request.headers, "sec-fetch-dest") ?? "");
    const isMisplaced = isHtml && isCode(request.uri);
    if (isMisplaced && status < 300 && !isOpened) return notFound(headers);

    // CloudFront replays Set-Cookie from its cache, and ignores Vary.
    const isPersonal = headers["set-cookie"] || itemsOf(headers, "vary").some((name) => !keyed.has(name));
    if (isMisplaced || request.headers[HEADERS.gate])
      setHeader(headers, "cache-control", "private, no-store");
    else if (isPersonal) keepPrivate(headers);
    return response;
  };
}

/** Leaves a response to the browser's own cache alone. */
export function keepPrivate(headers: CloudFrontHeaders): void {
  const kept = itemsOf(headers, "cache-control").filter((item) => !/^(public|private|s-maxage)\b/.test(item));
  setHeader(headers, "cache-control", ["private", ...kept].join(", "));
}

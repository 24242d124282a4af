import type { CloudFrontOrigin, CloudFrontRequest } from "aws-lambda";
import type { Behaviour } from "../../../functions/edge/distribution.js";
import { isRead, keepCookies, setHeader } from "../../../functions/edge/message-parts.js";
import { encodingsOf } from "./cache.js";
import { pick } from "./messages.js";

export const VIA = "1.1 local.cloudfront.net (CloudFront)";
const ALWAYS = [
  "content-length",
  "content-type",
  "transfer-encoding",
  "range",
  "if-range",
  "x-forwarded-for",
];

/** The request as the origin side sees it: what the behaviour's policies let through, and CloudFront's own. */
export function forwarded(
  request: CloudFrontRequest,
  { forward, cache }: Behaviour,
  origin: CloudFrontOrigin,
): CloudFrontRequest {
  const all = forward === "all-viewer-except-host";
  const listed = [...ALWAYS, "cookie", ...(cache?.headers ?? [])];
  const headers = pick(request.headers, (name) => all || listed.includes(name));
  if (!all) {
    keepCookies(headers, (name) => cache?.cookies.includes(name) ?? false);
    setHeader(headers, "user-agent", "Amazon CloudFront");
  }
  if (cache) setHeader(headers, "accept-encoding", encodingsOf(request.headers));
  // The cache needs the whole response, and answers the viewer's conditions itself.
  if (cache && isRead(request))
    for (const name of ["if-none-match", "if-modified-since"]) delete headers[name];

  const extend = (name: string, last: string, separator: string): void =>
    setHeader(headers, name, [...(headers[name] ?? []).map(({ value }) => value), last].join(separator));
  extend("x-forwarded-for", request.clientIp, ",");
  extend("via", VIA, ", ");
  for (const name of Object.keys(headers))
    if (/^(x-forwarded-proto|x-real-ip|x-edge-.*|proxy-auth.*)$/.test(name)) delete headers[name];
  const { custom, s3 } = origin;
  setHeader(headers, "host", custom ? `${custom.domainName}:${custom.port}` : s3.domainName);
  return { ...request, querystring: all || cache ? request.querystring : "", headers, origin };
}

import { createHash, timingSafeEqual } from "node:crypto";
import type { CloudFrontHeaders, CloudFrontRequest, CloudFrontResultResponse } from "aws-lambda";
import { parameterOf, uncachedResponse } from "./message-parts.js";

const HIDDEN = "[hidden]";
const SECRET_HEADER = /auth|token|secret|password|key|session|signature/;
const SECRET_PARAMETER = /((?:^|[?&])[^=&?]*(?:token|secret|password|key|signature)[^=&?]*=)[^&]*/gi;

// Digests have one length, so the comparison does not give the token's away either.
const digest = (text: string): Buffer => createHash("sha256").update(text).digest();

export function isEchoRequest({ uri, querystring }: CloudFrontRequest, token: string): boolean {
  if (uri !== "/proxy-echo") return false;
  // A token with "+" or "%" in it is usually pasted as it is.
  const forms = [parameterOf(querystring, "echotoken"), querystring.match(/(?:^|&)echotoken=([^&]*)/)?.[1]];
  return forms.some((given) => given !== undefined && timingSafeEqual(digest(given), digest(token)));
}

function masked(
  headers: CloudFrontHeaders,
  mask: (name: string, value: string) => string,
): CloudFrontHeaders {
  return Object.fromEntries(
    Object.entries(headers).map(([name, entries]) => [
      name,
      entries.map((entry) => ({ ...entry, value: mask(name, entry.value) })),
    ]),
  );
}

function maskHeader(name: string, value: string): string {
  if (name === "referer") return value.replace(SECRET_PARAMETER, `$1${HIDDEN}`);
  if (name !== "cookie") return SECRET_HEADER.test(name) ? HIDDEN : value;
  const pairs = value.split(";").map((pair) => pair.trim());
  return pairs
    .map((pair) => (pair.startsWith("_vq=") ? pair : pair.replace(/[^=]*$|(?<==).*/, HIDDEN)))
    .join("; ");
}

/** The routed request as JSON, without its body and without anything that may be a credential. */
export function echo({ body: _, ...request }: CloudFrontRequest): CloudFrontResultResponse {
  const custom = request.origin?.custom;
  const shown = {
    ...request,
    querystring: request.querystring.replace(SECRET_PARAMETER, `$1${HIDDEN}`),
    headers: masked(request.headers, maskHeader),
    origin: custom && { custom: { ...custom, customHeaders: masked(custom.customHeaders, () => HIDDEN) } },
  };
  return uncachedResponse(200, JSON.stringify(shown, null, 2), { "content-type": "application/json" });
}

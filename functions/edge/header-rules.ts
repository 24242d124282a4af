/** CloudFront's rules on header names, all in lower case. Breaking one costs the viewer a 502. */

const HIDDEN = new Set(
  `connection expect keep-alive proxy-authenticate proxy-authorization proxy-connection trailer upgrade
  x-accel-buffering x-accel-charset x-accel-limit-rate x-accel-redirect x-amzn-auth x-amzn-cf-billing
  x-amzn-cf-id x-amzn-cf-xff x-amzn-errortype x-amzn-fle-profile x-amzn-header-count x-amzn-header-order
  x-amzn-lambda-integration-tag x-amzn-requestid x-cache x-forwarded-proto x-real-ip
  cloudfront-viewer-cert-pem client-cert client-cert-chain`.split(/\s+/),
);

const NOT_CUSTOM = new Set(
  `cache-control content-length cookie host if-match if-modified-since if-none-match if-range
  if-unmodified-since max-forwards pragma range request-range te transfer-encoding via`.split(/\s+/),
);

export const HEADER_NAME = /^[!#$%&'*+.^_`|~0-9A-Za-z-]{1,256}$/;

/** Edge functions neither see these nor may add them. */
export function isHiddenHeader(name: string): boolean {
  return HIDDEN.has(name) || name.startsWith("x-amz-cf-") || name.startsWith("x-edge-");
}

export function isBannedCustomHeader(name: string): boolean {
  return isHiddenHeader(name) || NOT_CUSTOM.has(name) || name.startsWith("x-amz-");
}

/** What a function at each trigger may not add, change or remove. */
export const READ_ONLY_HEADERS = {
  "viewer-request": ["cdn-loop", "content-length", "host", "transfer-encoding", "via"],
  "origin-request": [
    "accept-encoding",
    "cdn-loop",
    "content-length",
    "if-modified-since",
    "if-none-match",
    "if-range",
    "if-unmodified-since",
    "transfer-encoding",
    "via",
  ],
  "origin-response": ["transfer-encoding", "via"],
  "viewer-response": ["content-encoding", "content-length", "transfer-encoding", "via", "warning"],
};

export type Trigger = keyof typeof READ_ONLY_HEADERS;

import type { CloudFrontResponse, CloudFrontResponseEvent } from "aws-lambda";
import { HEADERS, SHARED_VERSION } from "./distribution.js";
import { addHeader, headerOf, recordOf, setHeader } from "./message-parts.js";
import { keepPrivate } from "./origin-response.js";

function attributesOf(cookie: string): string {
  if (cookie.endsWith("=")) return "; Max-Age=0";
  if (cookie.startsWith("devtoken=")) return "; HttpOnly";
  return cookie.startsWith("_vq=") ? "; Max-Age=31536000" : "";
}

/**
 * Adds what belongs to one visitor. It runs after the cache, so none of it is replayed to another.
 * `secure` marks the cookies for HTTPS alone.
 */
export function viewerResponseHandler({
  secure,
}: {
  secure: boolean;
}): (event: CloudFrontResponseEvent) => Promise<CloudFrontResponse> {
  const common = `; Path=/; SameSite=Lax${secure ? "; Secure" : ""}`;

  return async (event) => {
    const { request, response } = recordOf(event);
    const { headers } = response;
    const version = headerOf(request.headers, HEADERS.version);
    if (version === undefined || version === SHARED_VERSION) return response;

    for (const cookie of headerOf(request.headers, HEADERS.cookies)?.split(" ") ?? [])
      addHeader(headers, "set-cookie", cookie + attributesOf(cookie) + common);
    setHeader(headers, HEADERS.version, version);
    // The one response header that a page's script can read about the page itself.
    const watched = request.headers[HEADERS.watch] ? ", skerry-rollout" : "";
    addHeader(headers, "server-timing", `skerry-version;desc=${version}${watched}`);

    // Caches between here and the browser do not know about versions.
    keepPrivate(headers);
    // After a rollback the baseline's files are older, so asking by date would keep the canary's.
    setHeader(headers, "last-modified", undefined);
    return response;
  };
}

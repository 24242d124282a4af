import { Transform, pipeline } from "node:stream";
import type { CloudFrontHeaders, CloudFrontRequest } from "aws-lambda";
import type { CachePolicy, DistributionRules } from "../../../functions/edge/distribution.js";
import { cookieOf, headerOf, itemsOf, setHeader } from "../../../functions/edge/message-parts.js";
import { pick, ranged, sizeOf, type Reply } from "./messages.js";

// Bounds on memory. A larger body is streamed through, and not kept.
const ENTRY_BYTES = 8 * 1024 * 1024;
const TOTAL_BYTES = 64 * 1024 * 1024;
const CACHED_STATUSES = [200, 203, 300, 301, 302, 303, 307, 308, 410];
/** These errors are cached only when the origin gives them a lifetime. */
const CACHED_ON_REQUEST = [400, 403, 405];

/** The encodings that CloudFront tells apart. */
export function encodingsOf(headers: CloudFrontHeaders): string {
  const accepted = itemsOf(headers, "accept-encoding").map((item) =>
    item.replace(/\s*;\s*q=(?!0(\.0*)?$).*/, ""),
  );
  return ["br", "gzip"].filter((name) => accepted.includes(name)).join(",") || "identity";
}

/** The origin is no part of the key: only what the policy lists tells two requests apart. */
export function cacheKey(policy: CachePolicy, { uri, querystring, headers }: CloudFrontRequest): string {
  const listed = policy.headers.map((name) => headers[name]?.map(({ value }) => value));
  const cookies = policy.cookies.map((name) => cookieOf(headers, name));
  return JSON.stringify([uri, querystring, listed, cookies, encodingsOf(headers)]);
}

export function ttlSeconds(
  { status, headers }: Reply,
  policy: CachePolicy,
  errors: DistributionRules["errorCaching"],
): number {
  const control = itemsOf(headers, "cache-control");
  const secondsOf = (name: string): number | undefined => {
    const item = control.find((text) => text.startsWith(`${name}=`));
    return item === undefined ? undefined : Number(item.slice(name.length + 1)) || 0;
  };
  const expires = headerOf(headers, "expires");
  const stated = control.some((item) => ["no-store", "no-cache", "private"].includes(item))
    ? 0
    : (secondsOf("s-maxage") ??
      secondsOf("max-age") ??
      (expires === undefined ? undefined : (Date.parse(expires) - Date.now()) / 1000 || 0));

  if (errors.statuses.includes(status))
    return CACHED_ON_REQUEST.includes(status) && !stated ? 0 : Math.max(errors.ttlSeconds, stated ?? 0);
  if (!CACHED_STATUSES.includes(status)) return 0;
  return Math.max(policy.minTtlSeconds, Math.min(policy.maxTtlSeconds, stated ?? policy.defaultTtlSeconds));
}

interface Entry extends Reply {
  body: Buffer;
  storedAtMs: number;
  staleAtMs: number;
  bytes: number;
}

/** Responses in memory. When it is full, the least recently used go first. */
export class Cache {
  private readonly entries = new Map<string, Entry>();
  private bytes = 0;

  get(key: string, request: CloudFrontHeaders): Reply | undefined {
    const entry = this.remove(key);
    if (!entry || Date.now() >= entry.staleAtMs) return undefined;
    this.add(key, entry);
    const { status, body } = entry;
    const headers = pick(entry.headers, () => true);
    setHeader(headers, "age", String(Math.floor((Date.now() - entry.storedAtMs) / 1000)));
    if (status !== 200) return { status, headers, body };
    return ranged(request, headers, body.length, (start, end) => body.subarray(start, end + 1));
  }

  /** Gives the reply to send on. It is kept once its body has passed whole. */
  fill(key: string, reply: Reply, ttlMs: number): Reply {
    const dropsCookies = itemsOf(reply.headers, "cache-control").includes('no-cache="set-cookie"');
    const headers = pick(reply.headers, (name) => name !== "set-cookie" || !dropsCookies);
    const keep = (body: Buffer): void => {
      const [storedAtMs, bytes] = [Date.now(), body.length + key.length + sizeOf(headers) + 1024];
      this.add(key, {
        status: reply.status,
        headers,
        body,
        storedAtMs,
        staleAtMs: storedAtMs + ttlMs,
        bytes,
      });
    };
    if (Buffer.isBuffer(reply.body)) {
      keep(reply.body);
      return reply;
    }

    const length = Number(headerOf(headers, "content-length"));
    let chunks: Buffer[] | undefined = [];
    let size = 0;
    const finish = (): void => {
      if (chunks) keep(Buffer.concat(chunks));
      chunks = undefined;
    };
    const body = new Transform({
      transform(chunk: Buffer, _encoding, done) {
        size += chunk.length;
        if (size > ENTRY_BYTES) chunks = undefined;
        chunks?.push(chunk);
        // A viewer that has the last byte may ask again, or hang up, before the stream has ended.
        if (size === length) finish();
        done(null, chunk);
      },
      flush(done) {
        finish();
        done();
      },
    });
    // A failure reaches the viewer's response through `body`.
    return { ...reply, body: pipeline(reply.body, body, () => {}) };
  }

  private add(key: string, entry: Entry): void {
    this.remove(key);
    this.entries.set(key, entry);
    this.bytes += entry.bytes;
    for (const oldest of this.entries.keys()) {
      if (this.bytes <= TOTAL_BYTES) break;
      this.remove(oldest);
    }
  }

  private remove(key: string): Entry | undefined {
    const entry = this.entries.get(key);
    this.entries.delete(key);
    this.bytes -= entry?.bytes ?? 0;
    return entry;
  }
}

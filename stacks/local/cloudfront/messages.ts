import type { Readable } from "node:stream";
import type { CloudFrontHeaders } from "aws-lambda";
import { addHeader, headerOf, itemsOf, setHeader } from "../../../functions/edge/message-parts.js";

/** A response on its way to the viewer. */
export interface Reply {
  status: number;
  headers: CloudFrontHeaders;
  body: Buffer | Readable;
}

/** Ends a request as CloudFront itself would. The message names the rule that was broken. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

const HOP_BY_HOP = ["connection", "keep-alive", "proxy-connection", "te", "trailer", "upgrade", "expect"];

/** Node's raw headers in the shape of Lambda@Edge's, without those that concern one connection. */
export function fromRaw(raw: string[]): CloudFrontHeaders {
  // Without a prototype, since a header may be called "constructor".
  const headers = Object.create(null) as CloudFrontHeaders;
  for (let i = 0; i < raw.length; i += 2) {
    const [key = "", value = ""] = [raw[i], raw[i + 1]];
    (headers[key.toLowerCase()] ??= []).push({ key, value });
  }
  for (const name of HOP_BY_HOP) delete headers[name];
  return headers;
}

export function toRaw(headers: CloudFrontHeaders): string[] {
  const titled = (name: string): string => name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase());
  return Object.entries(headers).flatMap(([name, entries]) =>
    entries.flatMap(({ key, value }) => [key ?? titled(name), value]),
  );
}

export function pick(headers: CloudFrontHeaders, keep: (name: string) => boolean): CloudFrontHeaders {
  const kept = Object.entries(headers).filter(([name]) => keep(name));
  const copies = kept.map(([name, entries]) => [name, entries.map((entry) => ({ ...entry }))]);
  return Object.assign(Object.create(null), Object.fromEntries(copies)) as CloudFrontHeaders;
}

export function sizeOf(headers: CloudFrontHeaders): number {
  return toRaw(headers).reduce((sum, text) => sum + Buffer.byteLength(text) + 2, 0);
}

export function textReply(status: number, text: string): Reply {
  const headers: CloudFrontHeaders = {};
  addHeader(headers, "content-type", "text/plain; charset=utf-8");
  addHeader(headers, "x-content-type-options", "nosniff");
  return { status, headers, body: Buffer.from(`${text}\n`) };
}

export function discard({ body }: Reply): void {
  if (!Buffer.isBuffer(body)) body.destroy();
}

/** Whether the viewer's copy is still current. */
export function isUnchanged(request: CloudFrontHeaders, response: CloudFrontHeaders): boolean {
  const strong = (tag: string): string => tag.replace(/^w\//, "");
  const tags = itemsOf(request, "if-none-match").map(strong);
  if (tags.length)
    return tags.includes("*") || itemsOf(response, "etag").some((tag) => tags.includes(strong(tag)));
  const dateOf = (headers: CloudFrontHeaders, name: string): number =>
    Date.parse(headerOf(headers, name) ?? "");
  return dateOf(response, "last-modified") <= dateOf(request, "if-modified-since");
}

/** A whole body of `size` bytes, or the one range that the request asks for. `end` is inclusive. */
export function ranged(
  request: CloudFrontHeaders,
  headers: CloudFrontHeaders,
  size: number,
  read: (start: number, end: number) => Reply["body"],
): Reply {
  const [, from, to] = headerOf(request, "range")?.match(/^bytes=(\d*)-(\d*)$/) ?? [];
  const condition = headerOf(request, "if-range");
  const isPartial = Boolean(from || to) && (!condition || condition === headerOf(headers, "etag"));
  const start = !isPartial ? 0 : from ? Number(from) : Math.max(0, size - Number(to));
  const end = isPartial && from && to ? Math.min(Number(to), size - 1) : size - 1;
  if (isPartial && start > end) {
    const reply = textReply(416, "The range lies outside the file.");
    setHeader(reply.headers, "content-range", `bytes */${size}`);
    return reply;
  }
  setHeader(headers, "content-length", String(end - start + 1));
  if (isPartial) setHeader(headers, "content-range", `bytes ${start}-${end}/${size}`);
  return { status: isPartial ? 206 : 200, headers, body: size ? read(start, end) : Buffer.alloc(0) };
}

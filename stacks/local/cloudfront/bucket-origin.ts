import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { join } from "node:path";
import type { CloudFrontHeaders, CloudFrontRequest } from "aws-lambda";
import { lookup } from "mrmime";
import { isRead, setHeader, unescaped } from "../../../functions/edge/message-parts.js";
import { ranged, textReply, type Reply } from "./messages.js";

/** Answers from a folder as a private S3 bucket does: by exact key, with 403 for one it does not have. */
export async function fromBucket(folder: string, request: CloudFrontRequest): Promise<Reply> {
  const key = unescaped(`${request.origin?.s3?.path ?? ""}${request.uri}`.replaceAll("+", " "));
  const isPlain = !/\/\.{0,2}(\/|$)|[\\\0]/.test(key);
  const file = join(folder, key);
  const stats = isPlain && isRead(request) ? await stat(file).catch(() => undefined) : undefined;
  if (!stats?.isFile()) return textReply(403, "Access denied.");

  const headers: CloudFrontHeaders = {};
  const type = lookup(key) ?? (key.endsWith(".ico") ? "image/x-icon" : "application/octet-stream");
  setHeader(headers, "content-type", type);
  // Keys hold a hash of their content, so they tell files apart as well as the content would.
  setHeader(headers, "etag", `"${createHash("sha256").update(key).digest("hex").slice(0, 32)}"`);
  setHeader(headers, "last-modified", stats.mtime.toUTCString());
  setHeader(headers, "accept-ranges", "bytes");
  return ranged(request.headers, headers, stats.size, (start, end) => createReadStream(file, { start, end }));
}

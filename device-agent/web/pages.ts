import { readdirSync, readFileSync } from "node:fs";
import { extname } from "node:path";

export interface Page {
  type: string;
  body: Buffer;
}

const FOLDER = new URL("static/", import.meta.url);
const TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".svg": "image/svg+xml",
};

export const PAGE_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join("; ");

/** The static files by path. They are the same on every device, and reach the API by relative addresses. */
export function loadPages(): Map<string, Page> {
  const pages = readdirSync(FOLDER).flatMap((name): [string, Page][] => {
    const type = TYPES[extname(name)];
    const path = name === "index.html" ? "/" : `/${name}`;
    return type ? [[path, { type, body: readFileSync(new URL(name, FOLDER)) }]] : [];
  });
  return new Map(pages);
}

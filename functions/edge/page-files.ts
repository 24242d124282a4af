/** A page's scripts, styles and images come from the page's version, whatever their own paths would get. */
import { assign, canReach, type Assignment } from "./assign.js";
import type { LiveDocument } from "./live-weights.js";
import { cookieOf, headerOf } from "./message-parts.js";
import { rulesOf, type Rules, type Visit } from "./rules.js";
import type { SiteConfig } from "./site-config.js";

/** Holds the version and the experiment of the last page that the visitor opened. */
export const PAGE_COOKIE = "skerry-page";

const CODE = /\.(m?js|css|wasm)$/i;
const FILE = /\.(m?js|css|wasm|map|json|svg|png|jpe?g|gif|webp|avif|ico|woff2?|[ot]tf|mp[34]|webm)$/i;

export const isCode = (uri: string): boolean => CODE.test(uri);
export const isPageFile = (uri: string): boolean => FILE.test(uri);

export const pageCookieOf = ({ version, experiment }: Assignment): string =>
  experiment ? `${version}:${experiment}` : version;

/** The rules of now, and those under which pages that are still open may have been served. */
export interface Routing {
  rules: Rules;
  earlier: { untilMs: number; rules: Rules }[];
}

export function routingOf(site: SiteConfig, { weights, earlier }: LiveDocument): Routing {
  return {
    rules: rulesOf(site, weights),
    earlier: earlier.map(({ untilMs, weights }) => ({ untilMs, rules: rulesOf(site, weights) })),
  };
}

function referringPage({ headers }: Visit): Visit | undefined {
  const parts = headerOf(headers, "referer")?.match(/^https?:\/\/([^/]+)([^?]*)\??(.*)/);
  const [, host, uri = "", querystring = ""] = parts ?? [];
  return parts && host === headerOf(headers, "host") && !isPageFile(uri)
    ? { uri, querystring, headers }
    : undefined;
}

export function assignPageFile(
  routing: Routing,
  visit: Visit,
  visitor: string,
  reasons?: string[],
): Assignment {
  const page = referringPage(visit);
  if (page) reasons?.push(`This file follows the page that refers to it, ${page.uri}.`);
  const current = assign(routing.rules, page ?? visit, visitor, reasons);
  const [version, experiment = ""] = cookieOf(visit.headers, PAGE_COOKIE)?.split(":") ?? [];
  // A cookie from another experiment than the referring page's was set by another tab.
  if (!version || version === current.version || (page && experiment !== current.experiment)) return current;

  // The cookie is not signed, so it can only choose among versions that the visitor has, or just had.
  const recent = routing.earlier.filter(({ untilMs }) => Date.now() < untilMs);
  const allowed = [routing, ...recent].some(({ rules }) => canReach(rules, visitor, version));
  if (allowed) reasons?.push(`But the visitor's open page came from ${version}, and so do its files.`);
  return allowed ? { version, experiment, watched: false } : current;
}

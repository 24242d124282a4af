/** Keeps what a tunnel serves away from the site, the console and other tunnels. */
import { endToEnd, type HeaderList } from "../../shared/pipe/http.js";
import type { Place } from "./address.js";
import { PASS_COOKIE } from "./admission.js";

// Without allow-same-origin a page has an origin of its own, with no cookies, storage or service worker.
const SANDBOX = "sandbox allow-scripts allow-forms allow-modals allow-popups allow-downloads";

// Each would act on the whole origin, which tunnels addressed by path share, or on its host, which the site may.
const ORIGIN_WIDE =
  /^(set-cookie|clear-site-data|service-worker-allowed|strict-transport-security|alt-svc|nel|report-to)$/;

/** The headers that the tunnel gets. */
export function inboundHeaders(given: Headers, { origin, prefix }: Place, sourceIp: string): HeaderList {
  const cookies = prefix
    ? []
    : (given.get("cookie")?.split(/; */) ?? []).filter((one) => !PASS_COOKIE.test(one));
  const { host, protocol } = new URL(origin);
  const own: HeaderList = [
    ["host", host],
    ["cookie", cookies.join("; ")],
    ["x-forwarded-for", sourceIp],
    ["x-forwarded-host", host],
    ["x-forwarded-proto", protocol.slice(0, -1)],
    ["x-forwarded-prefix", prefix],
  ];
  const passed = endToEnd(given).filter(([name]) => !/^(host|cookie|forwarded|x-forwarded-.*)$/.test(name));
  return [...passed, ...own.filter(([, value]) => value)];
}

/** A redirect within a tunnel stays under its prefix. */
function relocated(location: string, { origin, prefix }: Place): string {
  const path = location.startsWith(`${origin}/`) ? location.slice(origin.length) : location;
  return /^\/(?![/\\])/.test(path) && !path.startsWith(`${prefix}/`) ? prefix + path : location;
}

/** The headers that the visitor gets. `isOwnPage`: the request comes from a sandboxed page that may read the answer. */
export function outboundHeaders(given: HeaderList, place: Place, isOwnPage: boolean): Headers {
  const headers = new Headers();
  for (const [name, value] of endToEnd(new Headers(given))) {
    if (place.prefix && ORIGIN_WIDE.test(name)) continue;
    if (name === "location") headers.append(name, relocated(value, place));
    else if (name !== "set-cookie") headers.append(name, value);
    else if (!PASS_COOKIE.test(value)) headers.append(name, value.replace(/;\s*domain\s*=[^;]*/gi, ""));
  }
  if (!place.prefix) return headers;
  // A second policy can only narrow the tunnel's own.
  headers.append("content-security-policy", SANDBOX);
  headers.set("referrer-policy", "no-referrer");
  if (!isOwnPage) return headers;
  headers.set("access-control-allow-origin", "null");
  headers.set("access-control-expose-headers", "*");
  headers.append("vary", "origin");
  return headers;
}

/** To a browser, a sandboxed page's requests to its own tunnel are to another origin, and some need leave first. */
export function preflight(method: string, headers: Headers): Response | undefined {
  const asked = headers.get("access-control-request-method");
  if (method !== "OPTIONS" || !asked) return undefined;
  return new Response(null, {
    status: 204,
    headers: {
      "access-control-allow-methods": asked,
      "access-control-allow-headers": headers.get("access-control-request-headers") ?? "",
      "access-control-max-age": "3600",
    },
  });
}

import { signal } from "@preact/signals-core";
import { derived, type ReadonlyModel } from "../../shared/model/readonly-model.js";

export interface Route<Name extends string = string> {
  /** Undefined if no pattern matches. */
  name: Name | undefined;
  path: string;
  /** What each `:name` matched, decoded; under "*", the rest. */
  params: Record<string, string>;
  query: URLSearchParams;
}

export interface RouterOptions {
  /** What comes before every route's path, such as "/console". */
  base?: string;
  /** Keeps the route after "#", for a server that has only one page. */
  hash?: boolean;
}

export interface Router<Name extends string = string> {
  readonly route: ReadonlyModel<Route<Name>>;
  /** What a link to this path needs. */
  href(path: string): string;
  navigate(path: string, options?: { replace?: boolean }): void;
  stop(): void;
}

function match(pattern: string, path: string): Route["params"] | undefined {
  const params: Route["params"] = {};
  try {
    const parts = partsOf(path).map(decodeURIComponent);
    for (const wanted of partsOf(pattern)) {
      if (wanted === "*") return { ...params, "*": parts.join("/") };
      if (parts[0] && wanted[0] === ":") params[wanted.slice(1)] = parts.shift() as string;
      else if (parts.shift() !== wanted) return;
    }
    if (!parts[0]) return params;
  } catch {
    // An address that cannot be decoded matches nothing.
  }
}

function partsOf(path: string): string[] {
  return path.match(/[^/]+/g) ?? [];
}

function resolve<Name extends string>(
  routes: Record<string, Name>,
  prefix: string,
  address: string,
): Route<Name> {
  const [whole, search] = address.split(/\?(.*)/) as [string, string?];
  let name: Name | undefined, params: Route["params"] | undefined;
  for (const pattern in routes)
    if (!name && (params = match(`${prefix}/${pattern}`, whole))) name = routes[pattern];
  return {
    name,
    path: whole.slice(prefix.length) || "/",
    params: params ?? {},
    query: new URLSearchParams(search),
  };
}

/**
 * Makes the address a model, and follows links to its routes without loading a page. The first match wins.
 *
 * @example
 * const router = createRouter({ "/": "tanks", "/tanks/:id": "tank", "/*": "missing" });
 */
export function createRouter<const Name extends string>(
  routes: Record<string, Name>,
  { base = "", hash }: RouterOptions = {},
): Router<Name> {
  const prefix = hash ? "#" : base.replace(/\/$/, "");
  const addressOf = (url: Location | HTMLAnchorElement): string =>
    hash ? url.hash || "#" : url.pathname + url.search;
  const address = signal(addressOf(location));
  const lifetime = new AbortController();
  const go = (href: string, replace?: boolean): void => {
    history[replace || new URL(href, location.href).href === location.href ? "replaceState" : "pushState"](
      null,
      "",
      href,
    );
    address.value = addressOf(location);
    if (!replace) scrollTo(0, 0);
  };
  addEventListener("popstate", () => (address.value = addressOf(location)), { signal: lifetime.signal });
  addEventListener(
    "click",
    (event) => {
      const link = (event.target as Element).closest?.<HTMLAnchorElement>(
        "a[href]:not([target],[download],[rel~=external])",
      );
      if (hash || link?.origin !== location.origin || event.defaultPrevented || event.button) return;
      if (event.shiftKey || event.ctrlKey || event.metaKey || event.altKey) return;
      // The browser itself follows a link within the page, and says so with "popstate".
      if ((link.hash && addressOf(link) === address.value) || !resolve(routes, prefix, addressOf(link)).name)
        return;
      event.preventDefault();
      go(link.href);
    },
    { signal: lifetime.signal },
  );
  return {
    route: derived(() => resolve(routes, prefix, address.value)),
    href: (path) => prefix + path,
    navigate: (path, options) => go(prefix + path, options?.replace),
    stop: () => lifetime.abort(),
  };
}

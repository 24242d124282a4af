import { model } from "../../shared/model/model.js";
import type { ReadonlyModel } from "../../shared/model/readonly-model.js";
import { refuse } from "../../shared/model/refuse.js";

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
  let parts: string[];
  try {
    parts = (path.match(/[^/]+/g) ?? []).map(decodeURIComponent);
  } catch {
    return undefined;
  }
  for (const wanted of pattern.match(/[^/]+/g) ?? []) {
    if (wanted === "*") return { ...params, "*": parts.join("/") };
    const part = parts.shift();
    if (part && wanted[0] === ":") params[wanted.slice(1)] = part;
    else if (part !== wanted) return undefined;
  }
  return parts[0] ? undefined : params;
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
  for (const pattern in routes) if (pattern[0] !== "/") refuse(`The route "${pattern}" must start with "/".`);
  const prefix = hash ? "#" : base.replace(/\/$/, "");
  const resolve = (url: Location | HTMLAnchorElement): Route<Name> => {
    const address = hash ? url.hash || "#" : url.pathname + url.search;
    const [whole = "", search] = address.split(/\?(.*)/);
    const path = whole.slice(prefix.length) || "/";
    const route = { name: undefined, path, params: {}, query: new URLSearchParams(search) };
    for (const pattern in routes) {
      const params = `${whole}/`.startsWith(`${prefix}/`) && match(pattern, path);
      if (params) return { ...route, name: routes[pattern], params };
    }
    return route;
  };
  const route = model(resolve(location));
  const update = (): void => {
    const [before, next] = [route.get(), resolve(location)];
    if (`${before.path}?${before.query}` !== `${next.path}?${next.query}`) route.set(next);
  };
  const go = (href: string, replace?: boolean): void => {
    const isSame = replace || new URL(href, location.href).href === location.href;
    history[isSame ? "replaceState" : "pushState"](null, "", href);
    update();
    if (!replace) scrollTo(0, 0);
  };
  const follow = (event: MouseEvent): void => {
    const link = (event.target as Element).closest?.<HTMLAnchorElement>(
      "a[href]:not([target],[download],[rel~=external])",
    );
    if (!link || event.defaultPrevented || event.button) return;
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    // The browser itself follows a link within the page, and says so with "popstate".
    const isWithin = link.hash && link.pathname + link.search === location.pathname + location.search;
    if (hash || isWithin || link.origin !== location.origin || !resolve(link).name) return;
    event.preventDefault();
    go(link.href);
  };
  addEventListener("popstate", update);
  addEventListener("click", follow);
  return {
    route: route.map((value) => value),
    href: (path) => prefix + path,
    navigate: (path, { replace } = {}) => go(prefix + path, replace),
    stop() {
      removeEventListener("popstate", update);
      removeEventListener("click", follow);
    },
  };
}

import type { Client } from "./connection/client.js";

/** What the edge said about this page in its Server-Timing header. Browsers show it on HTTPS and loopback. */
function timing(name: string): PerformanceServerTiming | undefined {
  const [page] = performance.getEntriesByType("navigation") as PerformanceNavigationTiming[];
  return page?.serverTiming?.find((entry) => entry.name === name);
}

/** The version of the site that served this page, such as "green"; `undefined` outside a browser. */
export function siteVersion(): string | undefined {
  if (typeof document === "undefined") return undefined;
  return timing("skerry-version")?.description ?? /(?:^|; )skerry-page=([\w.-]+)/.exec(document.cookie)?.[1];
}

/**
 * Tells a running rollout whether this page has had an uncaught error, and nothing else about it. Outside a
 * rollout it sends nothing. The token needs the permission `call:skerry.rollout.report`.
 * Returns a function that reports a failure which the page has caught.
 *
 * @example
 * const connecting = connect();
 * const reportFailure = reportErrors(connecting);
 */
export function reportErrors(client: Pick<Client, "call"> | Promise<Pick<Client, "call">>): () => void {
  const version = siteVersion();
  if (!version || !timing("skerry-rollout")) return () => {};
  let hasFailed = false;

  function send(failed: boolean): void {
    Promise.resolve(client)
      .then((connected) => connected.call("skerry.rollout.report", { version, failed }))
      // Left uncaught, it would be an error of the page.
      .catch((error: unknown) => console.warn("Skerry could not report to the rollout.", error));
  }
  function fail(): void {
    if (!hasFailed) send(true);
    hasFailed = true;
  }
  // While capturing, since the failure to load a script does not bubble.
  const isOwn = ({ target }: Event): boolean => target === window || target instanceof HTMLScriptElement;
  addEventListener("error", (event) => isOwn(event) && fail(), true);
  addEventListener("unhandledrejection", fail);
  send(false);
  return fail;
}

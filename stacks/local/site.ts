import { readdir, rm, stat } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { join } from "node:path";
import { ASSETS_PATH, BUILDS_PATH, distributionRules } from "../../functions/edge/distribution.js";
import { uncachedResponse } from "../../functions/edge/message-parts.js";
import { originRequestHandler } from "../../functions/edge/origin-request.js";
import { originResponseHandler } from "../../functions/edge/origin-response.js";
import type { SiteConfig } from "../../functions/edge/site-config.js";
import { viewerRequestHandler } from "../../functions/edge/viewer-request.js";
import { viewerResponseHandler } from "../../functions/edge/viewer-response.js";
import type { Logger, Metrics, Secrets } from "../../functions/ports.js";
import type { Store } from "../../functions/store/store.js";
import { buildSite } from "../bundle/site.js";
import { LocalCloudFront } from "./cloudfront/cloudfront.js";

export interface SiteOptions {
  site: SiteConfig | undefined;
  appName: string;
  /** The app's folder. */
  root: string;
  dataDir: string;
  /** The port of the local HTTP API, on 127.0.0.1. */
  apiPort: number;
  secrets: Secrets;
  store: Store;
  metrics: Metrics;
  log: Logger;
}

export interface LocalSite {
  handle(request: IncomingMessage, response: ServerResponse): void;
  close(): Promise<void>;
}

/** Each build touches what it uses, so what is old belongs to no page that is still open. */
async function sweep(folder: string, maxAgeMs: number): Promise<void> {
  for (const name of await readdir(folder).catch(() => [])) {
    const stats = await stat(join(folder, name)).catch(() => undefined);
    if (stats && Date.now() - stats.mtimeMs > maxAgeMs)
      await rm(join(folder, name), { recursive: true, force: true });
  }
}

/** The front door: the local CloudFront, with the site behind the full proxy and the API under /_skerry/. */
export async function startSite(options: SiteOptions): Promise<LocalSite> {
  const { site, appName, root, apiPort, secrets, store, metrics, log } = options;
  const bucketDir = join(options.dataDir, "site");
  const rules = distributionRules(site);
  const deployed = site && (await buildSite({ appName, site, root, outDir: bucketDir }));
  await sweep(join(bucketDir, BUILDS_PATH), 3_600_000);
  await sweep(join(bucketDir, ASSETS_PATH), 7 * 86_400_000);
  if (!deployed) rules.behaviours.at(-1)?.triggers.push("viewer-request");

  const weights = { read: () => store.get("site:weights") };
  const functions = deployed
    ? {
        "viewer-request": viewerRequestHandler(deployed, {
          weights,
          secrets,
          log,
          freshness: { ttlMs: 250, waitMs: 1000 },
        }),
        "origin-request": originRequestHandler(deployed),
        "origin-response": originResponseHandler(deployed, metrics),
        "viewer-response": viewerResponseHandler({ secure: false }),
      }
    : { "viewer-request": async () => uncachedResponse(404, 'This app has no "site" in its config.\n') };
  const cloudFront = new LocalCloudFront({ rules, functions, bucketDir, apiPort, log });
  return {
    handle: (request, response) => cloudFront.handle(request, response),
    close: async () => cloudFront.close(),
  };
}

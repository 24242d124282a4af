import { readdir, rm, stat } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { join } from "node:path";
import {
  ASSETS_PATH,
  BUILDS_PATH,
  distributionRules,
  type DeployedSite,
} from "../../functions/edge/distribution.js";
import { uncachedResponse } from "../../functions/edge/message-parts.js";
import { originRequestHandler } from "../../functions/edge/origin-request.js";
import { originResponseHandler } from "../../functions/edge/origin-response.js";
import type { SiteConfig } from "../../functions/edge/site-config.js";
import { viewerRequestHandler } from "../../functions/edge/viewer-request.js";
import { viewerResponseHandler } from "../../functions/edge/viewer-response.js";
import type { Logger, Metrics, Secrets } from "../../functions/ports.js";
import { ROLLOUT_FUNCTION } from "../../functions/rollout/ports.js";
import type { Store } from "../../functions/store/store.js";
import { buildSite } from "../bundle/site.js";
import { LocalCloudFront } from "./cloudfront/cloudfront.js";
import type { EdgeFunctions } from "./cloudfront/triggers.js";
import { scheduleRollouts, storedWeights } from "./site-rollouts.js";
import { StoredTraffic } from "./site-traffic.js";

export interface SiteOptions {
  site: SiteConfig | undefined;
  appName: string;
  /** Where visitors reach the site. A rollout's probes go there too. */
  url: string;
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
  /** The functions that handlers may invoke by name. */
  functions: Record<string, () => Promise<void>>;
  close(): Promise<void>;
}

// Short, since the store is near, and a developer expects a change to show.
const WEIGHTS_TTL_MS = 250;

/** Each build touches what it uses, so what is old belongs to no page that is still open. */
async function sweep(folder: string, maxAgeMs: number): Promise<void> {
  for (const name of await readdir(folder).catch(() => [])) {
    const stats = await stat(join(folder, name)).catch(() => undefined);
    if (stats && Date.now() - stats.mtimeMs > maxAgeMs)
      await rm(join(folder, name), { recursive: true, force: true });
  }
}

function edgeFunctions(deployed: DeployedSite, options: SiteOptions, traffic: StoredTraffic): EdgeFunctions {
  const { store, secrets, metrics, log } = options;
  const freshness = { ttlMs: WEIGHTS_TTL_MS, waitMs: 1000 };
  const count: Metrics["count"] = (...args) => [metrics, traffic].forEach((sink) => sink.count(...args));
  return {
    "viewer-request": viewerRequestHandler(deployed, {
      weights: storedWeights(store),
      secrets,
      log,
      freshness,
    }),
    "origin-request": originRequestHandler(deployed),
    "origin-response": originResponseHandler(deployed, { count }),
    // Browsers drop a Secure cookie that comes over plain HTTP.
    "viewer-response": viewerResponseHandler({ secure: options.url.startsWith("https:") }),
  };
}

/** The front door: the local CloudFront, with the site behind the full proxy and the API under /_skerry/. */
export async function startSite(options: SiteOptions): Promise<LocalSite> {
  const { site, appName, root, apiPort, secrets, store, log } = options;
  const bucketDir = join(options.dataDir, "site");
  const rules = distributionRules(site);
  const deployed = site && (await buildSite({ appName, site, root, outDir: bucketDir }));
  await sweep(join(bucketDir, BUILDS_PATH), 3_600_000);
  await sweep(join(bucketDir, ASSETS_PATH), 7 * 86_400_000);

  const traffic = new StoredTraffic(store);
  const noSite = async (): Promise<unknown> =>
    uncachedResponse(404, 'This app has no "site" in its config.\n');
  if (!deployed) rules.behaviours.at(-1)?.triggers.push("viewer-request");
  const functions = deployed ? edgeFunctions(deployed, options, traffic) : { "viewer-request": noSite };
  const cloudFront = new LocalCloudFront({ rules, functions, bucketDir, apiPort, log });
  const schedule =
    deployed && scheduleRollouts({ deployed, siteUrl: options.url, store, secrets, traffic, log });

  return {
    handle: (request, response) => cloudFront.handle(request, response),
    functions: schedule ? { [ROLLOUT_FUNCTION]: schedule.run } : {},
    async close() {
      await schedule?.stop();
      cloudFront.close();
    },
  };
}

import type { App } from "../../functions/app.js";
import { appSecretName } from "../../functions/auth/app-secrets.js";
import { TOKEN_SECRET } from "../../functions/auth/tokens.js";
import { createCloud, type Cloud, type Host } from "../../functions/cloud.js";
import { COMPACTION_FUNCTION, compact, type CompactionEvent } from "../../functions/documents/compaction.js";
import { createHandlers, type Handlers } from "../../functions/features.js";
import { FANOUT_FUNCTION, type FanoutEvent } from "../../functions/relay/fanout.js";
import { UPKEEP_FUNCTION, upkeep } from "../../functions/upkeep.js";
import type { Folding } from "./folding.js";
import type { Invocations } from "./invocations.js";
import type { MetricOutlets } from "./metrics-outlets.js";
import { startSite } from "./site.js";

/** What outlives a reload. */
export interface Surroundings {
  host: Host;
  place: { url: string; root: string; dataDir: string; apiPort: number };
  outlets: MetricOutlets;
  folding: Folding;
  hasChaos: boolean;
}

/** What a reload replaces. */
export interface LoadedApp {
  cloud: Cloud;
  handlers: Handlers;
  upkeep: ReturnType<typeof upkeep>;
  site: Awaited<ReturnType<typeof startSite>>;
  functions: Invocations["functions"];
}

// Faults come so often under chaos that repairing them at the usual pace would stall a connection.
const CHAOS_HEARTBEAT_MS = 2000;

/** Readies one version of an app. If it fails, nothing of it is left running. */
export async function loadOnto(
  { host, place, outlets, folding, hasChaos }: Surroundings,
  app: App,
): Promise<LoadedApp> {
  const { secrets, store, metrics, log } = host;
  for (const secret of [TOKEN_SECRET, ...(app.secrets ?? []).map(appSecretName)])
    await secrets.versions(secret);
  const cloud = createCloud(
    hasChaos ? { ...app, limits: { heartbeatMs: CHAOS_HEARTBEAT_MS, ...app.limits } } : app,
    host,
  );
  const handlers = createHandlers(cloud);
  const site = await startSite({ ...place, site: app.site, appName: app.name, secrets, store, metrics, log });
  await outlets.load(cloud).catch(async (error: unknown) => {
    await site.close();
    throw error;
  });
  const keepUp = upkeep(cloud);
  const functions = {
    ...site.functions,
    [COMPACTION_FUNCTION]: (event: CompactionEvent) => compact({ ...cloud, fold: folding.fold }, event),
    [UPKEEP_FUNCTION]: () => keepUp(),
    [FANOUT_FUNCTION]: (event: FanoutEvent) => cloud.fanout.deliver(event),
  };
  return { cloud, handlers, upkeep: keepUp, site, functions };
}

import { CloudWatchClient } from "@aws-sdk/client-cloudwatch";
import type { Figures, FiguresQuery } from "../../../functions/figures.js";
import type { Counts } from "../../../shared/console/figures.js";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import { EDGE_NAMESPACE, appLabel } from "./edge-settings.js";
import { readSums } from "./metric-sums.js";
import { NAMESPACE } from "./metrics.js";
import { EDGE_REGIONS } from "./rollout-traffic.js";

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;

export interface FiguresSettings {
  app: string;
  stage: string;
  region: string;
  /** Default: all that need no opt-in. */
  edgeRegions?: string[];
  /** How long a region may take. Default 6,000, which leaves a cold start room in a call's 10 s. */
  timeoutMs?: number;
}

/** The last hour, from CloudWatch. A region that does not answer is left out, and named in the scope. */
export function cloudWatchFigures(settings: FiguresSettings): Figures {
  const { app, stage, edgeRegions = EDGE_REGIONS, timeoutMs = 6000 } = settings;
  const sources = {
    route: { namespace: NAMESPACE, common: { app, stage }, regions: [settings.region] },
    version: { namespace: EDGE_NAMESPACE, common: { app: appLabel(app, stage) }, regions: edgeRegions },
  };
  const clients = new Map<string, CloudWatchClient>();
  function clientIn(region: string): CloudWatchClient {
    const client = clients.get(region) ?? new CloudWatchClient({ region });
    clients.set(region, client);
    return client;
  }

  async function ask(query: FiguresQuery, endMs: number): Promise<Counts> {
    const { namespace, common, regions } = sources[query.label];
    const tallies = query.names.map((name) => ({ name, total: 0, failed: 0, timing: 0 }));
    const series = tallies.flatMap((tally) =>
      (["total", "failed", "timing"] as const).flatMap((kind) => {
        const [metric, labels] = [query[kind], { ...common, [query.label]: tally.name }];
        return metric ? [{ namespace, metric, labels, tally, kind }] : [];
      }),
    );
    const window = { startMs: endMs - HOUR_MS, endMs, periodSeconds: HOUR_MS / 1000, timeoutMs };
    const faults = new Map<string, unknown>();
    await Promise.all(
      regions.map((region) =>
        readSums(clientIn(region), series, window).then(
          (sums) => sums.forEach(({ tally, kind, sum }) => (tally[kind] += sum)),
          (cause: unknown) => faults.set(region, cause),
        ),
      ),
    );
    if (faults.size > 0 && faults.size === regions.length) {
      const [cause] = faults.values();
      throw new SkerryError("unavailable", `CloudWatch gave no figures (${messageOf(cause)}).`, { cause });
    }

    const missing = regions.filter((region) => faults.has(region)).join(", ");
    return {
      scope: `in the last hour${missing && `, without ${missing}, which gave no figures`}`,
      rows: tallies.map(({ name, total, failed, timing }) => ({
        name,
        total: Math.max(total, failed),
        failed,
        meanMs: query.timing && total > 0 ? timing / total : undefined,
      })),
    };
  }

  // CloudWatch bills each series that is read, and an open page asks several times a minute.
  let kept = { endMs: 0, answers: new Map<string, Counts>() };
  return {
    async read(query) {
      const endMs = Math.ceil(Date.now() / MINUTE_MS) * MINUTE_MS;
      if (kept.endMs !== endMs) kept = { endMs, answers: new Map() };
      const [{ answers }, key] = [kept, JSON.stringify(query)];
      const counts = answers.get(key) ?? (await ask(query, endMs));
      answers.set(key, counts);
      return counts;
    },
  };
}

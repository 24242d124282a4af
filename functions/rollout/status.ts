import { shareOf } from "../../shared/rollout/progress.js";
import { rulesOf } from "../edge/rules.js";
import type { SiteConfig } from "../edge/site-config.js";
import type { Store } from "../store/store.js";
import { lastRecords, readState, type LedgerRecord, type Rollout } from "./ledger.js";
import { publishedRevision } from "./publish.js";

export interface SiteStatus {
  /** False while the newest weights have not been put where the edge reads them. */
  published: boolean;
  default: string;
  /** `live` marks weights that differ from the deployed config's. */
  experiments: { name: string; variants: Record<string, number>; live: boolean }[];
  canaries: { version: string; baseline: string; weight: number; live: boolean }[];
  promoted: Record<string, string>;
  rollout?: Omit<Rollout, "trafficMark"> & { share: number };
  /** The latest, oldest first. */
  records: LedgerRecord[];
}

export async function statusOf(store: Store, site: SiteConfig, records = 10): Promise<SiteStatus> {
  const { live, rollout } = await readState(store);
  const rules = rulesOf(site, live.weights);
  const shown = ({ trafficMark: _, ...rest }: Rollout): SiteStatus["rollout"] => ({
    ...rest,
    share: shareOf(rest),
  });
  return {
    published: (await publishedRevision(store)) >= live.revision,
    default: rules.fallback,
    experiments: rules.experiments.map(({ name, variants, live }) => ({ name, variants, live })),
    canaries: rules.canaries.map(({ version, baseline, weight, live }) => ({
      version,
      baseline,
      weight,
      live,
    })),
    promoted: Object.fromEntries(rules.promoted),
    rollout: rollout && shown(rollout),
    records: await lastRecords(store, records),
  };
}

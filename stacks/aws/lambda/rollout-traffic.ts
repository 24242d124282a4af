import { CloudWatchClient, type CloudWatchClientConfig } from "@aws-sdk/client-cloudwatch";
import { ORIGIN_METRICS, VISITOR_GROUPS } from "../../../functions/edge/origin-response.js";
import type { Traffic, TrafficFigures } from "../../../functions/rollout/ports.js";
import { messageOf } from "../../../shared/protocol/errors.js";
import type { Tally } from "../../../shared/rollout/evidence.js";
import { EDGE_NAMESPACE } from "./edge-settings.js";
import { readSums } from "./metric-sums.js";

/** The regions that every account has. Lambda@Edge runs in some of them, and logs where it runs. */
export const EDGE_REGIONS: string[] = `us-east-1 us-east-2 us-west-1 us-west-2 ca-central-1 sa-east-1
  eu-central-1 eu-north-1 eu-west-1 eu-west-2 eu-west-3 ap-south-1 ap-northeast-1 ap-northeast-2
  ap-northeast-3 ap-southeast-1 ap-southeast-2`.split(/\s+/);

const MINUTE_MS = 60_000;
// A minute is read only once its log lines have had this long to become metrics.
const SETTLE_MS = 2 * MINUTE_MS;
// Without a figure for the canary in this last part of the window, its logs may be held up.
const RECENT_MS = 5 * MINUTE_MS;
// With more minutes than this, the answer would not fit CloudWatch's page of 100,800 points.
const LONGEST_MS = 4 * 86_400_000;

const SERIES = (["canary", "baseline"] as const).flatMap((arm) =>
  (["total", "failed"] as const).flatMap((kind) =>
    VISITOR_GROUPS.map((group, index) => ({ arm, kind, group, index })),
  ),
);
const noTallies = (): Tally[] => VISITOR_GROUPS.map(() => ({ total: 0, failed: 0 }));

/** Sums what origin-response has counted, over the regions. A mark is the start of a minute. */
export function cloudWatchTraffic(
  appName: string,
  regions: string[],
  config: CloudWatchClientConfig = {},
): Traffic {
  const clients = regions.map((region) => ({ region, client: new CloudWatchClient({ ...config, region }) }));

  const since: Traffic["since"] = async (mark, versions) => {
    const figures: TrafficFigures = { canary: noTallies(), baseline: noTallies() };
    const endMs = Math.floor((Date.now() - SETTLE_MS) / MINUTE_MS) * MINUTE_MS;
    const startMs = Math.max(Number(mark), endMs - LONGEST_MS);
    if (endMs <= startMs)
      return { ...figures, incomplete: "the step's first minute is not in CloudWatch yet" };

    const series = SERIES.map((one) => {
      const labels = { app: appName, version: versions[one.arm], group: one.group };
      return { ...one, namespace: EDGE_NAMESPACE, metric: ORIGIN_METRICS[one.kind], labels };
    });
    const window = { startMs, endMs, periodSeconds: 60, timeoutMs: 15_000 };
    let newestMs = 0;

    async function add(client: CloudWatchClient): Promise<void> {
      for (const read of await readSums(client, series, window)) {
        (figures[read.arm][read.index] as Tally)[read.kind] += read.sum;
        if (read.arm === "canary") newestMs = Math.max(newestMs, read.newestMs);
      }
    }
    const faults = await Promise.all(
      clients.map(({ region, client }) => add(client).catch((error) => `${region} gave ${messageOf(error)}`)),
    );

    // A request and its error are two log lines, and either may be lost.
    for (const tally of [...figures.canary, ...figures.baseline])
      tally.total = Math.max(tally.total, tally.failed);
    const isLate = newestMs < endMs - RECENT_MS;
    const incomplete = faults.find(Boolean) ?? (isLate ? "none on the canary for five minutes" : undefined);
    return incomplete ? { ...figures, incomplete } : figures;
  };

  return { mark: async () => String(Math.ceil(Date.now() / MINUTE_MS) * MINUTE_MS), since };
}

/**
 * The rollout function, for an app that has a site. It runs in the app's region, where it reaches the store,
 * S3, CloudWatch and the site's public address. Timeout: 60 s.
 * Triggers: a schedule of one minute, and `Invoker.invokeLater(ROLLOUT_FUNCTION)` from the functions that
 * serve calls, which therefore need lambda:InvokeFunction on it, and the secret "gate-key".
 * IAM: s3:GetObject and s3:PutObject on WEIGHTS_KEY and s3:ListBucket on its bucket;
 * cloudwatch:GetMetricData on "*"; secretsmanager:GetSecretValue on "gate-key"; the store.
 */
import { rolloutGuard, type GuardPorts } from "../../../functions/rollout/guard.js";
import { appLabel, type EdgeSettings } from "./edge-settings.js";
import { s3Weights } from "./edge-weights.js";
import { EDGE_REGIONS, cloudWatchTraffic } from "./rollout-traffic.js";

export interface RolloutSettings extends Omit<GuardPorts, "weights" | "traffic"> {
  weights: EdgeSettings["weights"];
  stage?: string;
  /** Where to look for the edge's metrics. Default: every region that needs no opt-in. */
  regions?: string[];
}

export function rolloutHandler({
  weights,
  stage,
  regions = EDGE_REGIONS,
  ...ports
}: RolloutSettings): () => Promise<void> {
  return rolloutGuard({
    ...ports,
    weights: s3Weights(weights.bucket, { region: weights.region }),
    traffic: cloudWatchTraffic(appLabel(ports.deployed.appName, stage), regions),
  });
}

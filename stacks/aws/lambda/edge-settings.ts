import type { DeployedSite } from "../../../functions/edge/distribution.js";

/**
 * Lambda@Edge has no environment, so `bundleEdgeFunctions` writes these into each function as the constant
 * SKERRY_EDGE. All must be known at synthesis: none may be a CDK token.
 */
export interface EdgeSettings {
  /** What `buildSite` gave. */
  deployed: DeployedSite;
  /** Keeps the figures of an account's stages apart. */
  stage?: string;
  /** The bucket that holds the live weights, under WEIGHTS_KEY. Its name may hold ACCOUNT_MARK. */
  weights: { bucket: string; region: string };
  /** The name or ARN of the secret "gate-key" in Secrets Manager. */
  gateSecret: { id: string; region: string };
}

/** No path of the site leads to this key. */
export const WEIGHTS_KEY = "live/weights.json";

/** The namespace of the metrics that origin-response writes, and the rollout function reads. */
export const EDGE_NAMESPACE = "Skerry/Edge";

/** Stands for the account's id, which makes a bucket's name unique but is not known at synthesis. */
export const ACCOUNT_MARK = "{account}";

/** The `app` label of those metrics. */
export const appLabel = (appName: string, stage?: string): string =>
  stage ? `${appName}@${stage}` : appName;

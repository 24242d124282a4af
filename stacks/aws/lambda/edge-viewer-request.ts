/**
 * Lambda@Edge, viewer-request. Bundled: SKERRY_EDGE. Timeout: 5 s.
 * IAM: s3:GetObject on WEIGHTS_KEY and s3:ListBucket on its bucket; secretsmanager:GetSecretValue on the
 * gate's secret; logs in every region.
 */
import { viewerRequestHandler } from "../../../functions/edge/viewer-request.js";
import type { EdgeSettings } from "./edge-settings.js";
import { s3Weights } from "./edge-weights.js";

declare const SKERRY_EDGE: EdgeSettings;
const { deployed, weights, gateSecret } = SKERRY_EDGE;

let readKeys: (() => Promise<[string, ...string[]]>) | undefined;

export const handler = viewerRequestHandler(deployed, {
  weights: s3Weights(weights.bucket, { region: weights.region, maxAttempts: 2 }),
  // Loaded on first use: most instances never see a devtoken.
  secrets: {
    versions: async () => (readKeys ??= (await import("./edge-secret.js")).gateKeyReader(gateSecret))(),
  },
  log: console,
  // The wait allows for a new TLS connection from the other side of the world.
  freshness: { ttlMs: 10_000, waitMs: 1500 },
});

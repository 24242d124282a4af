/**
 * Lambda@Edge, viewer-request. Bundled: SKERRY_EDGE. Timeout: 5 s.
 * IAM: s3:GetObject on WEIGHTS_KEY and s3:ListBucket on its bucket; secretsmanager:GetSecretValue on the
 * gate's secret; logs in every region.
 */
import type { CloudFrontRequest, CloudFrontRequestEvent, Context } from "aws-lambda";
import type { WeightsSource } from "../../../functions/edge/live-weights.js";
import { viewerRequestHandler } from "../../../functions/edge/viewer-request.js";
import type { Secrets } from "../../../functions/ports.js";
import { ACCOUNT_MARK, type EdgeSettings } from "./edge-settings.js";
import { s3Weights } from "./edge-weights.js";

declare const SKERRY_EDGE: EdgeSettings;
const { deployed, weights, gateSecret } = SKERRY_EDGE;

let secrets: Secrets | undefined;
let source: WeightsSource;

const choose = viewerRequestHandler(deployed, {
  weights: { read: (signal) => source.read(signal) },
  // Loaded on first use: most instances never see a devtoken.
  secrets: {
    async versions() {
      secrets ??= (await import("./secrets.js")).managedSecrets("", { region: gateSecret.region });
      return secrets.versions(gateSecret.id);
    },
  },
  log: console,
  // The wait allows for a new TLS connection from the other side of the world.
  freshness: { ttlMs: 10_000, waitMs: 1500 },
});

export async function handler(event: CloudFrontRequestEvent, context?: Context): Promise<CloudFrontRequest> {
  source ??= s3Weights(
    weights.bucket.replace(ACCOUNT_MARK, context?.invokedFunctionArn.split(":")[4] ?? ""),
    {
      region: weights.region,
      maxAttempts: 2,
    },
  );
  return choose(event);
}

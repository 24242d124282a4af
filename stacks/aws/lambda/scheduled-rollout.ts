import type { SiteConfig } from "../../../functions/edge/site-config.js";
import { environment, required } from "./environment.js";
import { rolloutHandler } from "./rollout.js";
import { managedSecrets } from "./secrets.js";
import { openStore } from "./store.js";
import { log, measured } from "./telemetry.js";

declare const SKERRY_SITE: SiteConfig;

export const handler = measured(
  rolloutHandler({
    deployed: { appName: required("SKERRY_APP"), site: SKERRY_SITE },
    stage: required("SKERRY_STAGE"),
    siteUrl: required("SKERRY_SITE_URL"),
    weights: { bucket: required("SKERRY_WEIGHTS_BUCKET"), region: required("AWS_REGION") },
    regions: environment.SKERRY_EDGE_REGIONS?.split(" "),
    store: openStore(),
    secrets: managedSecrets(required("SKERRY_SECRET_PREFIX")),
    log,
  }),
);

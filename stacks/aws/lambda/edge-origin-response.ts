/**
 * Lambda@Edge, origin-response. Bundled: SKERRY_EDGE. IAM: logs in every region, without which a rollout
 * gets no figures. Its log format must be text, so that lines stay as they are written.
 */
import { originResponseHandler } from "../../../functions/edge/origin-response.js";
import { EDGE_NAMESPACE, appLabel, type EdgeSettings } from "./edge-settings.js";
import { EmbeddedMetrics } from "./metrics.js";

declare const SKERRY_EDGE: EdgeSettings;
const { deployed, stage } = SKERRY_EDGE;
const labelled = { ...deployed, appName: appLabel(deployed.appName, stage) };

const metrics = new EmbeddedMetrics(EDGE_NAMESPACE, {});
const respond = originResponseHandler(labelled, metrics);

export const handler: typeof respond = (event) => respond(event).finally(() => metrics.flush());

/**
 * Lambda@Edge, origin-response. Bundled: SKERRY_EDGE. IAM: logs in every region, without which a rollout
 * gets no figures. Its log format must be text, so that lines stay as they are written.
 */
import { originResponseHandler } from "../../../functions/edge/origin-response.js";
import { EDGE_NAMESPACE, appLabel, type EdgeSettings } from "./edge-settings.js";

declare const SKERRY_EDGE: EdgeSettings;
const { deployed, stage } = SKERRY_EDGE;
const labelled = { ...deployed, appName: appLabel(deployed.appName, stage) };

export const handler = originResponseHandler(labelled, {
  // CloudWatch's embedded metric format: a log line that becomes a metric in the region where this runs.
  count(name, labels, amount = 1) {
    const Metrics = [{ Name: name, Unit: "Count" }];
    const CloudWatchMetrics = [{ Namespace: EDGE_NAMESPACE, Dimensions: [Object.keys(labels)], Metrics }];
    const line = { _aws: { Timestamp: Date.now(), CloudWatchMetrics }, ...labels, [name]: amount };
    process.stdout.write(`${JSON.stringify(line)}\n`);
  },
});

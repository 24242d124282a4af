/** Lambda@Edge, origin-request. Bundled: SKERRY_EDGE. IAM: logs in every region. */
import { originRequestHandler } from "../../../functions/edge/origin-request.js";
import type { EdgeSettings } from "./edge-settings.js";

declare const SKERRY_EDGE: EdgeSettings;

export const handler = originRequestHandler(SKERRY_EDGE.deployed);

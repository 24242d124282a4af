/** Lambda@Edge, viewer-response. It needs no settings. IAM: logs in every region. */
import { viewerResponseHandler } from "../../../functions/edge/viewer-response.js";

export const handler = viewerResponseHandler({ secure: true });

import { createTunnelHandler } from "../../../functions/tunnel/handler.js";
import { Inbound } from "../../../functions/tunnel/inbound.js";
import { appCloud } from "./app-cloud.js";
import { measured } from "./telemetry.js";

export const handler = measured(createTunnelHandler(new Inbound(appCloud())));

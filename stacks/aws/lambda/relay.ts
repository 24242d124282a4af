import { createHandlers } from "../../../functions/features.js";
import { appCloud } from "./app-cloud.js";
import { measured } from "./telemetry.js";

export const handler = measured(createHandlers(appCloud()).relay);

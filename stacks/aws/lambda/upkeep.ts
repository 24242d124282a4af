import { upkeep } from "../../../functions/upkeep.js";
import { appCloud } from "./app-cloud.js";
import { measured } from "./telemetry.js";

const run = upkeep(appCloud());

export const handler = measured(() => run());

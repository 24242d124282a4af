import { Courier } from "../../../functions/relay/courier.js";
import { Fanout, type FanoutEvent } from "../../../functions/relay/fanout.js";
import { lambdaHost } from "./host.js";
import { measured } from "./telemetry.js";

const host = lambdaHost();
const fanout = new Fanout(host, new Courier(host.push, host.log));

export const handler = measured((event: FanoutEvent) => fanout.deliver(event));

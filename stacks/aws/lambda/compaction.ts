import { compact, type CompactionEvent } from "../../../functions/documents/compaction.js";
import { Courier } from "../../../functions/relay/courier.js";
import { Fanout } from "../../../functions/relay/fanout.js";
import { Streams } from "../../../functions/relay/streams.js";
import { fold } from "../../../shared/crdt/snapshot.js";
import { DEFAULT_LIMITS } from "../../../shared/protocol/limits.js";
import { lambdaHost } from "./host.js";
import { measured } from "./telemetry.js";

const host = lambdaHost();
// It may invoke no function, so it pushes to every share of a large audience itself.
const invoker = { invokeLater: () => Promise.reject(new Error("Compaction invokes no function.")) };
const fanout = new Fanout({ ...host, invoker }, new Courier(host.push, host.log));
// A snapshot is stored without retention, so the app's limits play no part.
const streams = new Streams(host, DEFAULT_LIMITS, fanout);

export const handler = measured((event: CompactionEvent) => compact({ ...host, streams, fold }, event));

import type { App } from "../../../functions/app.js";
import { DEFAULT_LIMITS } from "../../../shared/protocol/limits.js";
import { functionsOf } from "../function-table.js";
import { memoryDbSize, type Stage } from "../stage.js";
import { HOURS, usageOf, type Fleet, type Usage } from "./usage.js";

/** US dollars, on demand in us-east-1. */
const PRICES = {
  millionInvocations: 0.2,
  gigabyteSecond: 0.0000133334,
  millionMessages: 1,
  millionMinutes: 0.25,
  // The HTTP API's and CloudFront's together.
  millionHttpRequests: 2,
  natHour: 0.045,
  addressHour: 0.005,
  natGigabyte: 0.045,
  internetGigabyte: 0.09,
  secret: 0.4,
  // Secrets Manager bills each read, and every busy instance reads two secrets' two versions each minute.
  secretReadsOfAnInstance: 0.88,
  alarm: 0.1,
  metric: 0.3,
  dashboard: 3,
  logGigabyte: 0.5,
};

/** MemoryDB for Valkey, smallest first. */
const NODES = [
  { type: "db.t4g.small", gibibytes: 1.37, hour: 0.0336 },
  { type: "db.t4g.medium", gibibytes: 3.09, hour: 0.0672 },
  { type: "db.r7g.large", gibibytes: 13.07, hour: 0.216 },
  { type: "db.r7g.xlarge", gibibytes: 26.32, hour: 0.432 },
  { type: "db.r7g.2xlarge", gibibytes: 52.82, hour: 0.864 },
] as const;

// These are assumed, and not counted.
const INVOCATION_MS = 40;
const METRICS = 30;
const LOG_BYTES_PER_CALL = 400;
// Below the alarm's 80%.
const FILL = 0.75;

export interface Line {
  item: string;
  quantity: string;
  usd: number;
}

export interface Bill {
  /** Due even when nothing is connected. */
  floor: Line[];
  use: Line[];
  totalUsd: number;
  usage: Usage;
  /** Where the stage's settings would not carry this fleet. */
  warnings: string[];
  assumptions: string[];
}

const millions = (count: number): string => `${(count / 1e6).toFixed(2)} million`;
const gigabytes = (bytes: number): string => `${(bytes / 1e9).toFixed(2)} GB`;
const line = (item: string, quantity: string, usd: number): Line => ({
  item,
  quantity,
  usd: Math.round(usd * 100) / 100,
});

/** The store as configured, which is the floor, and what the fleet's data needs beyond that. */
function storeLines(stage: Stage, storedBytes: number): Pick<Bill, "floor" | "use" | "warnings"> {
  if (stage.redis)
    return {
      floor: [],
      use: [line("Store's memory", `${gigabytes(storedBytes)} in your own Redis`, 0)],
      warnings: [],
    };
  const { nodeType, shards, replicas, natGateways } = memoryDbSize(stage);
  const known = NODES.find(({ type }) => type === nodeType.replace("r6g", "r7g"));
  const given = known ?? NODES[4];
  const shardsOf = ({ gibibytes }: { gibibytes: number }): number =>
    Math.max(shards, Math.ceil(storedBytes / (gibibytes * 2 ** 30 * FILL)));
  const needed = NODES.slice(NODES.indexOf(given)).find((node) => shardsOf(node) === shards) ?? NODES[4];
  const price = (hour: number, count: number): number => hour * HOURS * count * (1 + replicas);
  const [floorUsd, neededUsd] = [price(given.hour, shards), price(needed.hour, shardsOf(needed))];
  const setting = `{ nodeType: "${needed.type}", shards: ${shardsOf(needed)} }`;
  return {
    floor: [
      line("MemoryDB", `${shards * (1 + replicas)} × ${nodeType}`, floorUsd),
      line("NAT gateways", `${natGateways}`, natGateways * HOURS * (PRICES.natHour + PRICES.addressHour)),
    ],
    use: [line("Store's memory", gigabytes(storedBytes), neededUsd - floorUsd)],
    warnings: [
      ...(known ? [] : [`${nodeType} has no price here, and is counted as ${given.type}.`]),
      ...(neededUsd > floorUsd
        ? [`The readings need aws.memoryDb ${setting}, which is counted, or a lower limits.retentionMs.`]
        : []),
    ],
  };
}

/** A month's bill for a fleet on one stage of an app. */
export function estimateBill(app: App, stage: Stage, fleet: Fleet): Bill {
  const limits = { ...DEFAULT_LIMITS, ...app.limits };
  const usage = usageOf(fleet, limits);
  const { invocations, messages, httpRequests, connectionMinutes, natBytes, pushedBytes } = usage;
  const store = storeLines(stage, usage.storedBytes);
  const secrets = 1 + (stage.redis ? 0 : 1) + (app.site ? 1 : 0) + (app.secrets?.length ?? 0);
  const alarms = 4 + 2 * functionsOf(app).length;
  const seconds = (invocations * INVOCATION_MS) / 1000;
  const instances = Math.ceil(seconds / (HOURS * 3600));
  const logBytes = usage.readings * LOG_BYTES_PER_CALL;

  const floor = [
    ...store.floor,
    line("Secrets", `${secrets}`, secrets * PRICES.secret),
    line(
      "Monitoring",
      `${alarms} alarms, ${METRICS} metrics`,
      alarms * PRICES.alarm + METRICS * PRICES.metric + PRICES.dashboard,
    ),
  ];
  const use = [
    line("Socket messages", millions(messages), (messages / 1e6) * PRICES.millionMessages),
    line(
      "Connection minutes",
      millions(connectionMinutes),
      (connectionMinutes / 1e6) * PRICES.millionMinutes,
    ),
    line("Invocations", millions(invocations), (invocations / 1e6) * PRICES.millionInvocations),
    line(
      "Running time",
      `${millions(seconds)} s`,
      ((seconds * stage.memoryMb) / 1024) * PRICES.gigabyteSecond,
    ),
    line("HTTP requests", millions(httpRequests), (httpRequests / 1e6) * PRICES.millionHttpRequests),
    line("Secret reads", `by ${instances} at a time`, instances * PRICES.secretReadsOfAnInstance),
    line("Through NAT", gigabytes(natBytes), (natBytes / 1e9) * PRICES.natGigabyte),
    line("To viewers", gigabytes(pushedBytes), (pushedBytes / 1e9) * PRICES.internetGigabyte),
    line("Logs", gigabytes(logBytes), (logBytes / 1e9) * PRICES.logGigabyte),
    ...store.use,
  ];
  const rate = Math.ceil(usage.requestsPerSecond);
  const throttled = `${rate} messages a second are over aws.throttle.perSecond (${stage.throttle.perSecond}). Raise it, and AWS's quota if need be.`;
  return {
    floor,
    use,
    totalUsd: line(
      "",
      "",
      [...floor, ...use].reduce((sum, { usd }) => sum + usd, 0),
    ).usd,
    usage,
    warnings: [...store.warnings, ...(rate > stage.throttle.perSecond ? [throttled] : [])],
    assumptions: assumptionsOf(stage, fleet),
  };
}

function assumptionsOf({ memoryMb }: Stage, { follows, readingBytes }: Fleet): string[] {
  const p = PRICES;
  return [
    `Prices are US dollars for us-east-1, on demand, with no free tier or tax, and a month is ${HOURS} hours. They are built in: compare them with AWS's price list.`,
    `API Gateway: $${p.millionMessages} a million messages, $${p.millionMinutes} a million minutes, $${p.millionHttpRequests} a million HTTP requests with CloudFront's share.`,
    `Lambda: $${p.millionInvocations} a million invocations, $${p.gigabyteSecond} a GB-second. An invocation is taken to last ${INVOCATION_MS} ms, at ${memoryMb} MB.`,
    `MemoryDB, an hour: ${NODES.map(({ type, hour }) => `${type} $${hour}`).join(", ")}. A node is filled to ${FILL * 100}%.`,
    `NAT: $${p.natHour} an hour, $${p.addressHour} for its address, $${p.natGigabyte} a GB. To the internet: $${p.internetGigabyte} a GB.`,
    `A secret $${p.secret}, an alarm $${p.alarm}, a metric $${p.metric}, the dashboard $${p.dashboard}, logs $${p.logGigabyte} a GB.`,
    `A reading has ${readingBytes} bytes and is uploaded alone. Each viewer is connected all month, and follows ${follows} of the devices.`,
    "Not counted: page loads and their metrics, the console, your own calls, commands, rollouts, scheduled functions, snapshots, and traffic between zones.",
  ];
}

import { startRedis } from "../support/redis.js";
import { median, type Figure } from "./figure.js";
import { startServer } from "./relay/processes.js";

const ROUNDS = 5;
const SUFFIXES = { sqlite: "", redis: ", on Redis", dev: ", framed as on AWS" };

export default async function (): Promise<Figure[]> {
  const redis = await startRedis();
  const servers = {
    sqlite: await startServer("skerry"),
    redis: await startServer("skerry", redis.url),
    dev: await startServer("skerry", "", "dev"),
    "Socket.IO": await startServer("socket.io"),
    "bare ws": await startServer("ws"),
  };

  /** The contenders take turns, so that a slow spell of the machine hits them alike. */
  async function race(scenario, size, peer, ours = ["sqlite", "redis"]) {
    const runs = Object.fromEntries([...ours, peer].map((name) => [name, []]));
    for (let round = 0; round < ROUNDS; round++) {
      for (const name of Object.keys(runs)) runs[name].push(await servers[name].load(scenario, size));
    }
    const of = (name, field) => median(runs[name].map((run) => run[field]));
    return (name, field, unit, target?) =>
      ours.map((store) => ({
        name: name + SUFFIXES[store],
        value: of(store, field),
        unit,
        peer: { name: peer, value: of(peer, field) },
        target: store === "sqlite" ? target : undefined,
      }));
  }

  try {
    const calls = await race("calls", 64, "Socket.IO", ["sqlite", "redis", "dev"]);
    const trip = await race("calls", 1, "bare ws");
    const deliveries = await race("deliveries", 100, "Socket.IO");
    return [
      ...calls("calls, 64 in flight", "perSecond", "a second", { atLeast: 2 }),
      ...calls("calls, 64 in flight, 99th percentile", "p99", "ms"),
      ...trip("one call's round trip", "p50", "ms", { atMost: 2 }),
      ...trip("one call's round trip, 99th percentile", "p99", "ms"),
      ...deliveries("deliveries to 100 subscribers", "perSecond", "a second", { atLeast: 4 }),
      ...deliveries("from an append to its last subscriber, 99th percentile", "p99", "ms"),
    ];
  } finally {
    await Promise.all([...Object.values(servers), redis].map((server) => server.stop()));
  }
}

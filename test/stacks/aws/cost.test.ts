import { expect, onTestFinished, test, vi } from "vitest";
import { openRedisStore } from "../../../functions/store/redis/redis-store.js";
import { DEFAULT_LIMITS } from "../../../shared/protocol/limits.js";
import { estimateBill } from "../../../stacks/aws/cost/bill.js";
import { COUNTS, MEMORY_PER_BYTE, usageOf } from "../../../stacks/aws/cost/usage.js";
import { stageOf } from "../../../stacks/aws/stage.js";
import { SocketGateway } from "../../../stacks/local/gateway/socket-gateway.js";
import { Invocations } from "../../../stacks/local/invocations.js";
import { DEVICE, goOnline, offline, recordAll, startAgent, startCloud } from "../../device-agent/fleet.js";
import { startRedis } from "../../support/redis.js";
import { collect } from "../../support/stack.js";

const FLEET = { devices: 100, intervalSeconds: 60, viewers: 5, follows: 1, readingBytes: 500 };
const billFor = (fleet, config = {}, stage = "prod") => {
  const app = { name: "shop", ...config };
  return estimateBill(app, stageOf(app, stage), { ...FLEET, ...fleet });
};
const usdOf = (lines, wanted) => lines.find(({ item }) => item === wanted)?.usd;

test("a reading and a reconnection cost the invocations and pushes that the estimate counts", async () => {
  // No keep-alive falls into the count.
  const cloud = await startCloud({ limits: { heartbeatMs: 540_000 } });
  const agent = await startAgent(await cloud.enrolled());
  const viewer = await cloud.connectAs(["read:devices/**"], "viewer");
  const seen = await collect(viewer.stream(`devices/${DEVICE}/readings`));
  const send = async (number) => {
    await recordAll(agent, [number], 420);
    await vi.waitFor(
      () => expect([seen.values.length, agent.status().outbox.waiting.readings]).toEqual([number, 0]),
      {
        interval: 2,
        timeout: 30_000,
      },
    );
  };
  await send(1);
  await expect.poll(() => cloud.events("heartbeat")).toHaveLength(1);
  await send(2);

  const [invocations, pushes] = [
    vi.spyOn(Invocations.prototype, "run"),
    vi.spyOn(SocketGateway.prototype, "send"),
  ];
  onTestFinished(() => void vi.restoreAllMocks());
  const READINGS = 10;
  for (let number = 3; number < 3 + READINGS; number++) await send(number);
  const frames = invocations.mock.calls.length;
  expect({
    invocations: frames / READINGS,
    messages: (frames + pushes.mock.calls.length) / READINGS,
  }).toEqual({
    invocations: COUNTS.request.invocations,
    // And one to the viewer.
    messages: COUNTS.request.messages + 1,
  });

  invocations.mockClear();
  offline(agent);
  goOnline(agent);
  await send(3 + READINGS);
  // The local gateway runs the authorizer and $connect as one, which makes up for the reading.
  await expect.poll(() => invocations.mock.calls.length).toBe(COUNTS.connection.invocations);
});

test.for([200, 500, 1500])(
  "a reading of %i bytes takes the memory in Redis that is counted, within 15%",
  async (bytes) => {
    const redis = await startRedis(["--appendonly", "no"]);
    const store = openRedisStore({ url: redis.url, prefix: "cost" });
    onTestFinished(async () => void (await store.close(), await redis.stop()));
    const batch = { values: [JSON.stringify("r".repeat(bytes - 2))], retention: {} };
    for (let i = 0; i < 500; i++) await store.append("readings", batch);
    const used = Number(await redis.command("MEMORY", "USAGE", "cost:chunks:{readings}", "SAMPLES", 0));
    expect(Math.abs(used / 500 / (bytes * MEMORY_PER_BYTE) - 1)).toBeLessThan(0.15);
  },
);

test("with nothing connected the bill is the fixed floor", () => {
  const { floor, use, totalUsd } = billFor({ devices: 0, viewers: 0 });
  expect(usdOf(floor, "MemoryDB")).toBe(49.06);
  expect(usdOf(floor, "NAT gateways")).toBe(73);
  expect(use.filter(({ usd }) => usd !== 0)).toEqual([]);
  expect(totalUsd).toBeCloseTo(floor.reduce((sum, { usd }) => sum + usd, 0));
  expect(usdOf(billFor({}, {}, "dev").floor, "NAT gateways")).toBe(36.5);
  expect(billFor({}, { aws: { redis: { secretName: "url" } } }).floor.map(({ item }) => item)).toEqual([
    "Secrets",
    "Monitoring",
  ]);
});

test("each viewer adds a message for each reading of the devices that it follows", () => {
  const messages = (fleet) => usageOf({ ...FLEET, ...fleet }, DEFAULT_LIMITS).messages;
  expect(messages({ follows: 3 }) - messages({ follows: 1 })).toBeCloseTo(5 * 2 * 730 * 60);
  expect(messages({ follows: 1000 })).toBe(messages({ follows: 100 }));
});

test("memory is bounded by retention, and a fleet that outgrows its node pays for a larger one", () => {
  expect(billFor({}).usage.storedBytes).toBeCloseTo(100 * 7 * 1440 * 500 * MEMORY_PER_BYTE);
  expect(billFor({}).warnings).toEqual([]);
  const large = billFor({ devices: 1000 });
  expect(large.warnings).toEqual([expect.stringContaining('nodeType: "db.r7g.large", shards: 1')]);
  expect(usdOf(large.use, "Store's memory")).toBeCloseTo(2 * 730 * (0.216 - 0.0336), 1);
  expect(billFor({ devices: 1000 }, { limits: { retentionMs: 86_400_000 } }).warnings).toEqual([]);
  expect(billFor({ devices: 2000, intervalSeconds: 1 }).warnings).toEqual([
    expect.stringContaining('"db.r7g.2xlarge", shards: 5'),
    expect.stringContaining("over aws.throttle.perSecond (2000)"),
  ]);
});

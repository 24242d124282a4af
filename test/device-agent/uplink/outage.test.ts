import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { Bell } from "../../../device-agent/bell.js";
import { simulatedGauge } from "../../../device-agent/simulator/gauge.js";
import { tcpLink } from "../../support/tcp-link.js";
import { DEVICE, goOnline, startAgent, startCloud } from "../fleet.js";
import { answeringEnd, FORECOURT, WIRES } from "../instruments.js";

afterEach(() => void vi.useRealTimers());

const holdTime = () => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date", "performance"] });

const { setTimeout: realTimeout } = globalThis;

/** Lets real sockets and disks work, while the fake clock stands still. */
async function until(condition) {
  while (!(await condition())) await new Promise((resolve) => realTimeout(resolve, 1));
}

/** From the store itself: on the fake clock, an operator's idle connection may be closed and never come back. */
async function stored({ store }, stream) {
  const { entries } = await store.read(`devices/${DEVICE}/${stream}`, 0, { maxEntries: Infinity });
  return entries.map(({ value }) => JSON.parse(value));
}

describe.for(WIRES)("over %s", (wire) => {
  test("a reading a second through a silent ten-minute outage: all arrive in order, with their own times", async () => {
    const [cloud, gauge] = [await startCloud(), await answeringEnd(wire, simulatedGauge())];
    const [config, link] = [await cloud.enrolled(), await tcpLink(cloud.port)];
    holdTime();
    const began = Date.now();
    const taken = [];
    let isDialling = false;
    const agent = await startAgent(
      { ...config, peripherals: { gauge: { ...gauge.address, profile: FORECOURT } } },
      (a) => {
        a.on("reading", (reading) => taken.push(reading)).on("offline", () => (isDialling = false));
        a.useLink({ name: "poor", dial: () => ((isDialling = true), connect(link.port, "127.0.0.1")) });
      },
    );
    await until(() => taken.length === 1 && !agent.status().outbox.waiting.readings);

    async function tick() {
      const count = taken.length;
      await vi.advanceTimersByTimeAsync(1000);
      await until(() => taken.length > count && (!isDialling || agent.status().cloud.online));
    }
    link.silence();
    link.down = true;
    for (let second = 0; second < 600; second++) await tick();
    expect(agent.status()).toMatchObject({
      cloud: { online: false },
      outbox: { waiting: { readings: 600 } },
    });
    link.down = false;
    while (!agent.status().cloud.online) await tick();
    await until(() => !agent.status().outbox.waiting.readings);

    const arrived = await stored(cloud, "readings");
    expect(arrived).toEqual(taken);
    expect(arrived.map(({ at }) => Date.parse(at) - began)).toEqual(
      arrived.map((_, second) => second * 1000),
    );
  }, 180_000);
});

test("a heartbeat goes at start and every hour", async () => {
  const cloud = await startCloud();
  const config = await cloud.enrolled();
  holdTime();
  const waits = vi.spyOn(Bell.prototype, "wait");
  onTestFinished(() => waits.mockRestore());
  const agent = await startAgent(config, goOnline);
  const hours = async () =>
    (await stored(cloud, "events"))
      .filter(({ type }) => type === "heartbeat")
      .map(({ status }) => Math.floor(status.uptimeSeconds / 3600));
  for (const count of [1, 2, 3]) {
    if (count > 1) {
      waits.mockClear();
      await vi.advanceTimersByTimeAsync(3_600_000);
      // An hour that passes at once outruns the keep-alives.
      goOnline(agent);
    }
    // The next hour counts from the cloud's answer, so the clock must not move before the agent has that.
    await until(
      async () => (await hours()).length >= count && waits.mock.calls.some(([, ms]) => ms === 3_600_000),
    );
  }
  expect(await hours()).toEqual([0, 1, 2]);
});

test("a cloud that fails after a costly handshake is tried a few times an hour, and one that costs little far more often", async () => {
  const config = await (await startCloud()).enrolled();
  async function attemptsInAnHour(pageBytes) {
    const server = createServer((_, response) => response.writeHead(503).end("x".repeat(pageBytes))).listen(
      0,
      "127.0.0.1",
    );
    await once(server, "listening");
    const dial = vi.fn(() => connect(server.address().port, "127.0.0.1"));
    let failures = 0;
    holdTime();
    const agent = await startAgent(config, (a) =>
      a.on("offline", () => failures++).useLink({ name: "metered", dial }),
    );
    for (let seconds = 0; seconds < 3600; seconds += 20) {
      await until(() => failures === dial.mock.calls.length);
      await vi.advanceTimersByTimeAsync(20_000);
    }
    await agent.stop();
    vi.useRealTimers();
    server.close();
    return dial.mock.calls.length;
  }
  expect(await attemptsInAnHour(5000)).toBeLessThan(30);
  expect(await attemptsInAnHour(0)).toBeGreaterThan(80);
});

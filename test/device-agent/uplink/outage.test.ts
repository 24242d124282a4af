import { connect } from "node:net";
import { setImmediate } from "node:timers/promises";
import { afterEach, describe, expect, test, vi } from "vitest";
import { simulatedGauge } from "../../../device-agent/simulator/gauge.js";
import { tcpLink } from "../../support/tcp-link.js";
import { startAgent, startCloud } from "../fleet.js";
import { answeringEnd, FORECOURT, WIRES } from "../instruments.js";

afterEach(() => void vi.useRealTimers());

const holdTime = () => vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date", "performance"] });

/** Lets real sockets and disks work, while the fake clock stands still or moves by `stepMs` a turn. */
async function until(condition, stepMs = 0) {
  while (!(await condition())) {
    vi.advanceTimersByTime(stepMs);
    await setImmediate();
  }
}

describe.for(WIRES)("over %s", (wire) => {
  test("a reading a second through a silent ten-minute outage: all arrive in order, with their own times", async () => {
    const [cloud, gauge] = [await startCloud(), await answeringEnd(wire, simulatedGauge())];
    const [config, link] = [await cloud.enrolled(), await tcpLink(Number(new URL(cloud.url).port))];
    holdTime();
    const began = Date.now();
    const taken = [];
    const agent = await startAgent(
      { ...config, peripherals: { gauge: { ...gauge.address, profile: FORECOURT } } },
      (a) => {
        a.on("reading", (reading) => taken.push(reading));
        a.useLink({ name: "poor", dial: () => connect(link.port, "127.0.0.1") });
      },
    );
    await until(() => taken.length === 1 && !agent.status().outbox.waiting.readings);

    link.silence();
    link.down = true;
    for (let second = 1; second <= 600; second++) {
      vi.advanceTimersByTime(1000);
      await until(() => taken.length === second + 1);
    }
    expect(agent.status().outbox.waiting.readings).toBe(600);
    link.down = false;
    await until(() => agent.status().cloud.online, 5);
    await until(() => agent.status().outbox.waiting.readings < 100, 1);
    vi.useRealTimers();

    await expect.poll(async () => (await cloud.values("readings")).length).toBeGreaterThan(600);
    const arrived = (await cloud.values("readings")).slice(0, 601);
    expect(arrived).toEqual(taken.slice(0, 601));
    expect(arrived.map(({ at }) => Date.parse(at) - began)).toEqual(
      arrived.map((_, second) => second * 1000),
    );
  });
});

test("a heartbeat goes at start and every hour", async () => {
  const cloud = await startCloud();
  const config = await cloud.enrolled();
  holdTime();
  await startAgent(config);
  const hours = async () =>
    (await cloud.events("heartbeat")).map(({ status }) => Math.floor(status.uptimeSeconds / 3600));
  for (const count of [1, 2, 3]) {
    if (count > 1) await vi.advanceTimersByTimeAsync(3_600_000);
    await until(async () => (await hours()).length >= count, 20);
  }
  expect(await hours()).toEqual([0, 1, 2]);
});

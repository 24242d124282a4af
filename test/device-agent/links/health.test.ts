import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { Health } from "../../../device-agent/links/health.js";

afterEach(() => void vi.useRealTimers());

function watched() {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  const link = { works: true, isCostly: false, probes: 0 };
  const probe = async () => {
    link.probes++;
    if (!link.works) throw new Error("No answer.");
  };
  const health = new Health(
    probe,
    { timeoutMs: 15_000, retryMs: 60_000, settleMs: 10_000 },
    () => link.isCostly,
  );
  const stopping = new AbortController();
  const running = health.run(stopping.signal);
  onTestFinished(() => (stopping.abort(), running));
  health.want(true);
  return Object.assign(link, { health });
}

test("a working link is probed once, and a dead one about once a minute until it is no longer wanted", async () => {
  const link = watched();
  await vi.advanceTimersByTimeAsync(3_600_000);
  expect([link.health.state, link.probes]).toEqual(["working", 1]);
  link.works = false;
  link.health.doubt();
  await vi.advanceTimersByTimeAsync(3_600_000);
  expect(link.health.state).toBe("down");
  expect(link.probes).toBeGreaterThan(60);
  expect(link.probes).toBeLessThan(130);
  const { probes } = link;
  link.health.want(false);
  await vi.advanceTimersByTimeAsync(3_600_000);
  expect([link.health.state, link.probes]).toEqual(["standby", probes]);
});

test("probes that cost a handshake and then fail come ten times less often", async () => {
  const link = Object.assign(watched(), { works: false, isCostly: true });
  await vi.advanceTimersByTimeAsync(3_600_000);
  expect(link.probes).toBeGreaterThan(10);
  expect(link.probes).toBeLessThan(25);
});

test("a link that flaps must work for twice as long each time, until it has been steady", async () => {
  const { health } = watched();
  async function secondsOnProbation() {
    health.fail("Cut.");
    while (health.state === "down") await vi.advanceTimersToNextTimerAsync();
    const began = performance.now();
    while (health.state === "recovering") await vi.advanceTimersToNextTimerAsync();
    return Math.round((performance.now() - began) / 1000);
  }
  await vi.advanceTimersByTimeAsync(1);
  const waits = [await secondsOnProbation(), await secondsOnProbation(), await secondsOnProbation()];
  await vi.advanceTimersByTimeAsync(3_600_000);
  expect([...waits, await secondsOnProbation()]).toEqual([10, 20, 40, 10]);
});

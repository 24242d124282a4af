import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { every } from "../../../device-agent/peripherals/schedule.js";
import { sleep } from "../../../shared/flow/timing.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

async function startsWithin(totalMs, periodMs, job) {
  const [began, stop, starts] = [performance.now(), new AbortController(), []];
  const running = every(periodMs, stop.signal, () => job(starts.push(performance.now() - began)));
  await vi.advanceTimersByTimeAsync(totalMs);
  stop.abort();
  await vi.runAllTimersAsync();
  await running;
  return starts;
}

test("a schedule does not drift, however long each job takes", async () => {
  const starts = await startsWithin(999_500, 1000, (turn) => sleep((turn * 37) % 900));
  expect(starts).toEqual(Array.from({ length: 1000 }, (_, i) => i * 1000));
});

test("turns that a slow job overran are left out", async () => {
  expect(await startsWithin(6500, 1000, (turn) => sleep(turn === 2 ? 3200 : 10))).toEqual([
    0, 1000, 5000, 6000,
  ]);
});

test("setting the system's clock neither stalls nor hurries a schedule", async () => {
  const jump = async (turn) => void vi.setSystemTime(turn % 2 ? "1970-01-02" : "2099-01-01");
  expect(await startsWithin(3500, 1000, jump)).toEqual([0, 1000, 2000, 3000]);
});

test("a period longer than a timer can hold is kept", async () => {
  const monthMs = 30 * 86_400_000;
  expect(await startsWithin(monthMs * 1.5, monthMs, async () => {})).toEqual([0, monthMs]);
});

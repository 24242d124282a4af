import { sleep } from "../../shared/flow/timing.js";

// setTimeout fires at once when given more.
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/**
 * Runs a job now and then at every multiple of the period, until the signal aborts. A turn that comes while
 * the job still runs is left out. It counts on the monotonic clock, so setting the time does not disturb it.
 */
export async function every(periodMs: number, signal: AbortSignal, job: () => Promise<void>): Promise<void> {
  const start = performance.now();
  for (let turn = 0; !signal.aborted;) {
    await job();
    turn = Math.max(turn + 1, Math.ceil((performance.now() - start) / periodMs));
    const left = (): number => start + turn * periodMs - performance.now();
    while (left() >= 1 && !signal.aborted) await sleep(Math.min(left(), LONGEST_TIMER_MS), signal);
  }
}

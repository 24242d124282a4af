import type { Cloud } from "./cloud.js";
import { settled } from "./fleet/bulk.js";
import { sweepSilent } from "./fleet/presence.js";
import { guardFleet } from "./fleet/rollout-guard.js";
import { Reactor } from "./reactions/reactor.js";

export const UPKEEP_FUNCTION = "upkeep";

// Under a minute, so that each run of AWS's schedule sweeps, and ends before its function's timeout.
const ROUND_MS = 45_000;

/** The scheduled function: the fleet's rollout, silent devices, and reactions that are behind. Runs may overlap. */
export function upkeep(cloud: Cloud): (stopping?: AbortSignal) => Promise<void> {
  const reactor = new Reactor(cloud);
  let sweptAt = -Infinity;
  return async (stopping) => {
    const over = new AbortController();
    const end = (): void => over.abort();
    const timer = setTimeout(end, ROUND_MS).unref();
    stopping?.addEventListener("abort", end);
    const jobs = [guardFleet(cloud, over.signal)];
    if (Date.now() - sweptAt >= ROUND_MS) {
      sweptAt = Date.now();
      jobs.push(sweepSilent(cloud), reactor.sweep(over.signal));
    }
    await settled(jobs).finally(() => {
      clearTimeout(timer);
      stopping?.removeEventListener("abort", end);
    });
  };
}

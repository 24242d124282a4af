import { setMaxListeners } from "node:events";
import { rolloutGuard, type GuardPorts } from "../../functions/rollout/guard.js";
import type { WeightsTarget } from "../../functions/rollout/ports.js";
import type { Store } from "../../functions/store/store.js";
import { sleep } from "../../shared/flow/timing.js";
import { messageOf } from "../../shared/protocol/errors.js";
import type { StoredTraffic } from "./site-traffic.js";

const KEY = "site/weights";
// The function paces its own checks by the plan, so this only bounds how short a step can be.
const INTERVAL_MS = 1000;

/** What S3 is on AWS. */
export function storedWeights(store: Store): WeightsTarget {
  return { read: () => store.get(KEY), write: (text) => store.set(KEY, text) };
}

/** Runs the rollout function at intervals, as EventBridge does on AWS. Every node may. */
export function scheduleRollouts(ports: Omit<GuardPorts, "weights"> & { traffic: StoredTraffic }): {
  run(): Promise<void>;
  stop(): Promise<void>;
} {
  const stopping = new AbortController();
  const { signal } = stopping;
  setMaxListeners(0, signal);
  const guard = rolloutGuard({ ...ports, weights: storedWeights(ports.store), stopping: signal });
  const run = (): Promise<void> => ports.traffic.flush().then(guard);

  async function repeat(): Promise<void> {
    let lastFault: string | undefined;
    while ((await sleep(INTERVAL_MS, signal), !signal.aborted)) {
      const fault = await run().then(() => undefined, messageOf);
      if (fault && fault !== lastFault) ports.log.error(`The rollout function failed: ${fault}`);
      lastFault = fault;
    }
  }
  const repeating = repeat();
  return {
    run,
    async stop() {
      stopping.abort();
      // A store that is down must not hold up the host's end.
      const waiting = new AbortController();
      await Promise.race([repeating, sleep(INTERVAL_MS, waiting.signal)]);
      waiting.abort();
    },
  };
}

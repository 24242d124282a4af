import { rolloutGuard, type GuardPorts } from "../../functions/rollout/guard.js";
import type { WeightsTarget } from "../../functions/rollout/ports.js";
import type { Store } from "../../functions/store/store.js";
import { schedule, type Schedule } from "./schedule.js";
import type { StoredTraffic } from "./site-traffic.js";

const KEY = "site/weights";

/** What S3 is on AWS. */
export function storedWeights(store: Store): WeightsTarget {
  return { read: () => store.get(KEY), write: (text) => store.set(KEY, text) };
}

export function scheduleRollouts(ports: Omit<GuardPorts, "weights"> & { traffic: StoredTraffic }): Schedule {
  return schedule("rollout", ports.log, (stopping) => {
    const guard = rolloutGuard({ ...ports, weights: storedWeights(ports.store), stopping });
    return () => ports.traffic.flush().then(guard);
  });
}

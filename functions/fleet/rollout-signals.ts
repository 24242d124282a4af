import type { DeviceFault } from "../../shared/fleet/rollout.js";
import type { DeviceRow } from "../../shared/fleet/rows.js";
import type { Tally } from "../../shared/rollout/evidence.js";
import type { Signal } from "../../shared/rollout/verdict.js";
import type { Store } from "../store/store.js";
import { desiredOf, rankOf, type Desired } from "./assignments.js";
import { readCohort, type StoredRollout } from "./rollout-ledger.js";
import { readRows } from "./rows.js";

type Fault = Omit<DeviceFault, "device">;

const MOST_FAULTS = 20;
const SILENT: Fault = { code: "silent", message: "It has not been heard from in time." };

/** The same measure for devices with the canary and without: a problem, or a silence, since the rollout began. */
function ailment(
  { online, lastSeenAt, problem }: DeviceRow,
  { startedAtMs, plan }: StoredRollout,
): Fault | undefined {
  if (problem && Date.parse(problem.at) >= startedAtMs)
    return { code: problem.code, message: problem.message };
  return !online && Date.now() - Date.parse(lastSeenAt ?? "") >= plan.silenceMs ? SILENT : undefined;
}

/** How the devices fare, from their rows. Those that were offline at the start count once they have answered. */
export async function fleetSignals(
  store: Store,
  rollout: StoredRollout,
): Promise<{ signals: Signal[]; faults: DeviceFault[] }> {
  const { plan, reached, number } = rollout;
  const cohort = await readCohort(store, rollout);
  const rows = await readRows(store, cohort.devices.slice(0, Math.max(reached, cohort.online)));
  const desired = await Promise.all(
    cohort.devices.slice(0, reached).map((device) => desiredOf(store, device)),
  );
  const [updates, canary, baseline] = [0, 1, 2].map(() => ({ total: 0, failed: 0 })) as [Tally, Tally, Tally];
  const count = (tally: Tally, fault: Fault | undefined): void => {
    tally.total++;
    if (fault) tally.failed++;
  };
  const faults: DeviceFault[] = [];
  let awaited = 0;

  for (const [i, row] of rows.entries()) {
    const given: Desired | undefined = desired[i];
    if (row.revokedAt) continue;
    if (!given) count(baseline, ailment(row, rollout));
    if (given?.rank !== rankOf(number, "canary")) continue;
    const hasAnswered = row.config?.assignment === given.id;
    if (!hasAnswered && i >= cohort.online) continue;
    const isOverdue = !hasAnswered && Date.now() - given.atMs >= plan.silenceMs;
    const [refusal, illness] = [
      hasAnswered ? row.config?.fault : undefined,
      isOverdue ? SILENT : ailment(row, rollout),
    ];
    count(updates, refusal);
    count(canary, illness);
    const fault = refusal ?? illness;
    if (!fault && !(hasAnswered && row.online)) awaited++;
    if (fault && faults.length < MOST_FAULTS) faults.push({ device: row.device, ...fault });
  }

  // The devices that a config cuts off are the very ones that do not answer, so a step waits for them.
  const incomplete = !canary.total
    ? "no device of this step is online"
    : awaited > plan.tolerance * canary.total
      ? "some devices of this step have not answered yet"
      : undefined;
  const signals: Signal[] = [
    {
      name: "updates",
      canary: updates,
      baseline: { total: 0, failed: 0 },
      canPass: true,
      census: true,
      incomplete,
    },
    { name: "devices", canary, baseline, canPass: false, census: canary.total < plan.minSamples },
  ];
  return { signals, faults };
}

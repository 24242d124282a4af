import { decide, isActive } from "../../shared/rollout/progress.js";
import type { Cloud } from "../cloud.js";
import { giveCanary, takeBack } from "./assignments.js";
import { settled } from "./bulk.js";
import {
  changeRollout,
  isWithdrawn,
  movedTo,
  readCohort,
  readRollout,
  type StoredRollout,
} from "./rollout-ledger.js";
import { fleetSignals } from "./rollout-signals.js";

const TOLD_AT_ONCE = 50;
// A check reads every row, so it is made ten times a step, and no less often than this.
const LONGEST_PAUSE_MS = 10_000;

/** Tells devices what the rollout asks of them. It notes how far it came, so a later run can go on from there. */
async function deliver(cloud: Cloud, signal: AbortSignal): Promise<StoredRollout | undefined> {
  let rollout = await readRollout(cloud.store);
  if (!rollout || rollout.delivered) return rollout;
  const { number, version } = rollout;
  const { devices } = await readCohort(cloud.store, rollout);
  while (rollout?.number === number && !rollout.delivered && !signal.aborted) {
    const [from, isBack]: [number, boolean] = [rollout.told, isWithdrawn(rollout)];
    const told: number = Math.min(from + TOLD_AT_ONCE, rollout.reached);
    const tell = (device: string): Promise<unknown> =>
      isBack ? takeBack(cloud, device, number) : giveCanary(cloud, device, version, number);
    await settled(devices.slice(from, told).map(tell));
    rollout = await changeRollout(cloud, (now) => {
      if (now?.number !== number || isWithdrawn(now) !== isBack || now.told !== from) return undefined;
      return { rollout: { ...now, told, delivered: told >= now.reached } };
    });
  }
  return rollout;
}

async function check(cloud: Cloud, seen: StoredRollout): Promise<void> {
  const { signals, faults } = await fleetSignals(cloud.store, seen);
  const after = await changeRollout(cloud, (rollout) => {
    // An operator, or another run of this function, may have moved on meanwhile.
    if (rollout?.number !== seen.number || rollout.step !== seen.step || !isActive(rollout)) return undefined;
    const { action, verdict, reason, progress } = decide(rollout, signals, Date.now());
    const checked = { atMs: Date.now(), step: rollout.step, verdict, reason, signals, faults };
    const isRepeat =
      action === "wait" && rollout.checked?.step === rollout.step && rollout.checked.reason === reason;
    return {
      rollout: movedTo({ ...rollout, checked }, progress),
      record: isRepeat ? undefined : { action, by: "schedule", verdict, reason, signals, faults },
    };
  });
  if (after?.phase === "rolled-back")
    cloud.log.warn(`Rolled config ${after.version} back: ${after.checked?.reason}.`, { faults });
}

/** Advances the fleet's rollout, rolls it back or waits. Runs may overlap. */
export async function guardFleet(cloud: Cloud, signal: AbortSignal): Promise<void> {
  const rollout = await deliver(cloud, signal);
  if (!rollout?.delivered || !isActive(rollout)) return;
  const pauseMs = Math.min(rollout.plan.holdMs / 10, LONGEST_PAUSE_MS);
  if (Date.now() < (rollout.checked?.atMs ?? 0) + pauseMs) return;
  await check(cloud, rollout);
  await deliver(cloud, signal);
}

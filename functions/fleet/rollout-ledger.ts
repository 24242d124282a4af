/** The fleet's latest rollout. Each change commits together with the record of why it was made. */
import {
  FLEET_ROLLOUTS_STREAM as LOG,
  type FleetRecord,
  type FleetRollout,
  type FleetRolloutStatus,
} from "../../shared/fleet/rollout.js";
import { shareOf, type Progress } from "../../shared/rollout/progress.js";
import type { Cloud } from "../cloud.js";
import type { Store } from "../store/store.js";
import { fromStored, toStored } from "./stored.js";

export interface StoredRollout extends FleetRollout {
  /** The key of its `Cohort`. */
  cohort: string;
  /** How many devices, in the cohort's order, have been told what is now asked of them. */
  told: number;
}

/** A rollout's devices in the order in which it comes to them. The first `online` were online at its start. */
export interface Cohort {
  devices: string[];
  online: number;
}

export interface RolloutChange {
  rollout: StoredRollout;
  record?: Omit<FleetRecord, "at" | "rollout">;
}

const MARK = "state";
const RETENTION = { maxBytes: 8 * 2 ** 20 };

export const isWithdrawn = ({ phase }: Progress): boolean => phase === "rolled-back" || phase === "aborted";

/** The rollout at another point of its plan. */
export function movedTo(rollout: StoredRollout, progress: Partial<Omit<Progress, "plan">>): StoredRollout {
  const next = { ...rollout, ...progress, plan: rollout.plan };
  if (isWithdrawn(next)) return { ...next, told: 0, delivered: false };
  const reached = Math.ceil((next.total * Math.round(shareOf(next) * 100)) / 10_000);
  return { ...next, reached, delivered: next.told >= reached };
}

export async function readRollout(store: Store): Promise<StoredRollout | undefined> {
  return fromStored<StoredRollout>((await store.getMark(LOG, MARK))?.value);
}

export async function readCohort(store: Store, { cohort }: StoredRollout): Promise<Cohort> {
  return fromStored<Cohort>(await store.get(cohort)) ?? { devices: [], online: 0 };
}

/** Applies `change` to the newest state; it runs again if another came first. `undefined` changes nothing. */
export async function changeRollout(
  { store, streams }: Cloud,
  change: (rollout: StoredRollout | undefined) => RolloutChange | undefined,
): Promise<StoredRollout | undefined> {
  for (;;) {
    const expected = (await store.getMark(LOG, MARK))?.value;
    const before = fromStored<StoredRollout>(expected);
    const { rollout, record } = change(before) ?? {};
    if (!rollout) return before;
    const about = { number: rollout.number, version: rollout.version, share: shareOf(rollout) };
    const { stored } = await streams.commit(LOG, {
      values: record ? [toStored({ at: new Date().toISOString(), ...record, rollout: about })] : [],
      marks: [{ name: MARK, expected, value: toStored(rollout) }],
      retention: RETENTION,
    });
    if (stored) return rollout;
  }
}

export async function rolloutStatus({ store, streams }: Cloud, last = 10): Promise<FleetRolloutStatus> {
  const shown = ({
    cohort: _cohort,
    told: _told,
    ...rest
  }: StoredRollout): FleetRolloutStatus["rollout"] => ({
    ...rest,
    share: shareOf(rest),
  });
  const rollout = await readRollout(store);
  const { offset } = await streams.head(LOG);
  const { entries } = await store.read(LOG, Math.max(0, offset - last), { maxEntries: last });
  return {
    rollout: rollout && shown(rollout),
    records: entries.map(({ value }) => fromStored<FleetRecord>(value)),
  };
}

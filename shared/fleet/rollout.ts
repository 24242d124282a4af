import type { Plan } from "../rollout/plan.js";
import type { Decision, Progress } from "../rollout/progress.js";
import type { Signal } from "../rollout/verdict.js";

/** The stream of the fleet's rollout records. */
export const FLEET_ROLLOUTS_STREAM = "skerry/fleet-rollouts";

export interface FleetPlan extends Plan {
  /** How long a device may be silent before it counts as failed. Default 10 minutes. */
  silenceMs: number;
}

export interface DeviceFault {
  device: string;
  code: string;
  message: string;
}

export interface FleetRollout extends Progress {
  /** Counts the fleet's rollouts, from 1. */
  number: number;
  plan: FleetPlan;
  /** Of the config. */
  version: number;
  tag?: string;
  startedAtMs: number;
  /** How many devices it is for, and how many of them its steps have come to. */
  total: number;
  reached: number;
  /** Every device has been told what the present step, or the rollback, asks of it. */
  delivered: boolean;
  /** The last check. `faults` are the first 20 among the devices that have the canary. */
  checked?: Pick<Decision, "verdict" | "reason"> & {
    atMs: number;
    step: number;
    signals: Signal[];
    faults: DeviceFault[];
  };
}

export interface FleetRecord {
  at: string;
  action: Decision["action"] | "start" | "pause" | "resume" | "promote" | "abort";
  /** The token's subject, or "schedule". */
  by: string;
  reason: string;
  /** `share` is the canary's percentage after the action. */
  rollout: { number: number; version: number; share: number };
  verdict?: Decision["verdict"];
  signals?: Signal[];
  faults?: DeviceFault[];
}

export interface FleetRolloutStatus {
  /** The latest, also once it has ended. */
  rollout?: FleetRollout & { share: number };
  /** Oldest first. */
  records: FleetRecord[];
}

import type { Plan } from "./plan.js";
import { judge, type Signal, type Verdict } from "./verdict.js";

export type Phase = "running" | "paused" | "promoted" | "rolled-back" | "aborted";

/** Where a rollout stands in its plan. */
export interface Progress {
  plan: Plan;
  phase: Phase;
  /** An index into the plan's steps. */
  step: number;
  stepStartedAtMs: number;
}

export interface Decision {
  action: "advance" | "roll-back" | "wait";
  verdict: Verdict["outcome"];
  reason: string;
  progress: Progress;
}

export const isActive = ({ phase }: Progress): boolean => phase === "running" || phase === "paused";

/** The percentage of visitors or devices that are to have the canary. */
export function shareOf(progress: Progress): number {
  if (progress.phase === "promoted") return 100;
  return isActive(progress) ? (progress.plan.steps[progress.step] ?? 0) : 0;
}

export const PAUSED_REASON = "the rollout is paused";

/** What an active rollout does next, given the figures of its current step. A paused one is still guarded. */
export function decide(
  { plan, phase, step, stepStartedAtMs }: Progress,
  signals: Signal[],
  nowMs: number,
): Decision {
  const progress = { plan, phase, step, stepStartedAtMs };
  const { outcome: verdict, reason } = judge(signals, plan);
  const wait = (why: string): Decision => ({ action: "wait", verdict, reason: why, progress });

  if (verdict === "fail")
    return { action: "roll-back", verdict, reason, progress: { ...progress, phase: "rolled-back" } };
  if (phase === "paused") return wait(PAUSED_REASON);
  if (verdict !== "pass") return wait(reason);
  if (nowMs < stepStartedAtMs + plan.holdMs) return wait("the step's time is not over");

  // At 100% no baseline is left to compare with, so reaching it ends the rollout.
  const next = step + 2 === plan.steps.length ? "promoted" : phase;
  return {
    action: "advance",
    verdict,
    reason,
    progress: { plan, phase: next, step: step + 1, stepStartedAtMs: nowMs },
  };
}

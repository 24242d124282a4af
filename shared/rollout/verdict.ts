import { evidenceBeyond, rateOf, sumOf, type Tally } from "./evidence.js";
import type { Plan } from "./plan.js";

/** One way of telling how the canary and the baseline fare. Any signal can fail a step. */
export interface Signal {
  /** What is counted, in the plural: "requests", "probes", "devices". */
  name: string;
  canary: Tally;
  baseline: Tally;
  /** The canary's tally split by who caused the samples, where one client can cause many. */
  canaryGroups?: Tally[];
  /** Whether it shows real use, and so can pass a step. Probes do not. */
  canPass: boolean;
  /** Why some of its figures are missing or late. While they are, no step passes. */
  incomplete?: string;
  /** Every member has reported, as in a small fleet: the rates are then facts, and no estimates. */
  census?: boolean;
}

export interface Verdict {
  outcome: "pass" | "fail" | "too-little-traffic";
  reason: string;
}

// Odds of about 1,100 to 1. They are this long because a rollout looks many times, at several signals.
const TO_FAIL = 7;
// What must be left of that evidence without the worst group.
const TO_CONFIRM = 4;
// About two standard errors.
const TO_PASS = 2;

const share = (tally: Tally): string => `${tally.failed} of ${tally.total}`;

export function describeSignal({ name, canary, baseline }: Signal): string {
  return `${share(canary)} ${name} failed on the canary, ${share(baseline)} on the baseline`;
}

type Finding = "harmful" | "suspect" | "unsure" | "harmless";

/** False if the failures may all come from one client, such as one that retries a broken address. */
function isWidespread({ canaryGroups = [], baseline }: Signal, gap: number): boolean {
  const [, ...others] = canaryGroups.toSorted((a, b) => b.failed - a.failed);
  const rest = sumOf(others);
  return rest.total === 0 || evidenceBeyond(gap, rest, baseline) >= TO_CONFIRM;
}

function findingOf(signal: Signal, { tolerance, minSamples }: Plan): Finding {
  const { canary, baseline } = signal;
  const excess = rateOf(canary) - rateOf(baseline);
  if (canary.total === 0) return "unsure";
  if (signal.census) return excess > tolerance ? "harmful" : "harmless";
  if (excess > tolerance) {
    // Half the tolerance, so that a rate just above it is settled too.
    const evidence = evidenceBeyond(tolerance / 2, canary, baseline);
    if (evidence >= TO_FAIL && isWidespread(signal, tolerance / 2)) return "harmful";
    return evidence >= TO_PASS || baseline.total === 0 ? "suspect" : "unsure";
  }
  const isSure = canary.total >= minSamples && -evidenceBeyond(tolerance, canary, baseline) >= TO_PASS;
  return isSure ? "harmless" : "unsure";
}

/** Compares the canary with the baseline on the figures of one step. */
export function judge(signals: Signal[], plan: Plan): Verdict {
  const findings = signals.map((signal) => findingOf(signal, plan));
  const having = (finding: Finding): Signal[] => signals.filter((_, i) => findings[i] === finding);
  const waiting = (reason: string): Verdict => ({ outcome: "too-little-traffic", reason });

  const [harmful] = having("harmful");
  if (harmful) return { outcome: "fail", reason: describeSignal(harmful) };
  const late = signals.find(({ incomplete }) => incomplete);
  if (late) return waiting(`figures on ${late.name} are missing or late: ${late.incomplete}`);
  const [suspect] = having("suspect");
  if (suspect)
    return waiting(`the canary looks worse on ${suspect.name}, but that may be chance or one client`);
  const harmless = having("harmless").find(({ canPass }) => canPass);
  if (harmless) return { outcome: "pass", reason: describeSignal(harmless) };

  const isScarce = signals.every(({ canPass, canary }) => !canPass || canary.total < plan.minSamples);
  return waiting(
    isScarce
      ? `the canary has fewer than ${plan.minSamples} samples`
      : "there are too few samples to tell whether the canary is within the tolerance",
  );
}

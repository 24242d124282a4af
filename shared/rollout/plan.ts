import * as t from "io-ts";
import { integer, rule } from "../codecs/shapes.js";

/** How a change spreads over visitors or devices, and how much harm it may do. */
export interface Plan {
  /** Rising shares in percent; reaching the last, 100, ends the rollout. Default 1, 10, 50, 100. */
  steps: number[];
  /** The least time at each step. Default 10 minutes. A failure does not wait for it. */
  holdMs: number;
  /** The least samples of the canary with which a step can pass. Default 100. */
  minSamples: number;
  /** By how much the canary's failure rate may exceed the baseline's. Default 0.02: two points. */
  tolerance: number;
}

export const DEFAULT_PLAN: Readonly<Plan> = {
  steps: [1, 10, 50, 100],
  holdMs: 600_000,
  minSamples: 100,
  tolerance: 0.02,
};

const isPercent = (value: unknown): value is number =>
  typeof value === "number" &&
  value >= 0 &&
  value <= 100 &&
  Math.abs(value * 100 - Math.round(value * 100)) < 1e-6;

export const percent = rule<number>("a percentage from 0 to 100, with at most two decimals", isPercent);

/** The codecs of a plan's fields, for `settings`. */
export const planFields = {
  steps: rule<number[]>(
    "two or more rising percentages that end in 100, such as 1, 10, 50, 100",
    (steps) =>
      t.array(percent).is(steps) &&
      steps.length > 1 &&
      steps.at(-1) === 100 &&
      steps.every((step, i) => step > (steps[i - 1] ?? 0)),
  ),
  holdMs: integer(0),
  minSamples: integer(1),
  tolerance: rule<number>(
    "a fraction between 0 and 1, such as 0.02",
    (value) => typeof value === "number" && value > 0 && value < 1,
  ),
};

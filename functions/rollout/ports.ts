import type { Tally } from "../../shared/rollout/evidence.js";
import type { WeightsSource } from "../edge/live-weights.js";

/** The name under which a host runs the rollout function: on a schedule, and when it is invoked. */
export const ROLLOUT_FUNCTION = "rollout";

/** Where the edge reads its live weights. */
export interface WeightsTarget extends WeightsSource {
  write(text: string): Promise<void>;
}

/** Each tally list has one entry for each group of visitors. */
export interface TrafficFigures {
  canary: Tally[];
  baseline: Tally[];
  /** Why some are missing or late, if they are. */
  incomplete?: string;
}

/** What the origin-response function has counted, summed over every place where it runs. */
export interface Traffic {
  /** Marks this moment. */
  mark(): Promise<string>;
  since(mark: string, versions: { canary: string; baseline: string }): Promise<TrafficFigures>;
}

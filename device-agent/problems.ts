import { messageOf, SkerryError } from "../shared/protocol/errors.js";

/** Something that went wrong on the device. In `devices/<id>/events` it has `type: "problem"`. */
export interface Problem {
  at: string;
  code: string;
  message: string;
  peripheral?: string;
  key?: string;
  /** How often it came again since it was last told. */
  repeats?: number;
  /** For "dropped" and "damaged": how many records of which stream were lost. */
  stream?: string;
  records?: number;
}

export type ProblemSource = Pick<Problem, "peripheral" | "key"> & { part?: string };

// An unplugged instrument fails every poll, and a metered link should not pay for each.
const QUIET_MS = 3_600_000;
const LONGEST_MESSAGE = 500;

/** Turns errors into problems, and holds back the repeats of each kind for an hour. */
export class ProblemFilter {
  readonly #told = new Map<string, { at: number; repeats: number }>();

  pass(error: unknown, source: ProblemSource): Omit<Problem, "at"> | undefined {
    const code = error instanceof SkerryError ? (error as SkerryError).code : "internal";
    const problem = { code, message: messageOf(error).slice(0, LONGEST_MESSAGE), ...source };
    if (code === "dropped" || code === "damaged")
      return { ...problem, ...((error as SkerryError).data as object) };
    const kind = JSON.stringify([code, source]);
    const last = this.#told.get(kind);
    if (last && performance.now() - last.at < QUIET_MS) return void last.repeats++;
    this.#told.set(kind, { at: performance.now(), repeats: 0 });
    return last?.repeats ? { ...problem, repeats: last.repeats } : problem;
  }
}

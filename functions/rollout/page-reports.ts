/** Errors that pages report through the SDK. Each subject counts once a step, so no one user decides. */
import type { Tally } from "../../shared/rollout/evidence.js";
import { isActive } from "../../shared/rollout/progress.js";
import type { Signal } from "../../shared/rollout/verdict.js";
import type { Store } from "../store/store.js";
import { readState, type Rollout } from "./ledger.js";

// Far more than a verdict needs, and a bound on what each check reads.
const MEMBERS = { maxSize: 5000, ttlMs: 7 * 86_400_000 };

const setOf = ({ id, step }: Rollout, version: string, kind: keyof Tally): string =>
  `rollouts/${id}/${step}/${version}/${kind}`;

/** Says whether a rollout has a use for reports on that version. */
export async function recordReport(
  store: Store,
  subject: string,
  version: string,
  failed: boolean,
): Promise<boolean> {
  const { rollout } = await readState(store);
  if (!rollout || !isActive(rollout) || ![rollout.version, rollout.baseline].includes(version)) return false;
  const member = { id: subject, value: "" };
  const { outcome } = await store.putMember(setOf(rollout, version, "total"), member, MEMBERS);
  if (failed && outcome !== "full") await store.putMember(setOf(rollout, version, "failed"), member, MEMBERS);
  return true;
}

export async function reportSignal(store: Store, rollout: Rollout): Promise<Signal> {
  async function tallyOf(version: string): Promise<Tally> {
    // In this order, since a failure is written second.
    const failed = (await store.members(setOf(rollout, version, "failed"))).length;
    return { failed, total: (await store.members(setOf(rollout, version, "total"))).length };
  }
  const [canary, baseline] = await Promise.all([tallyOf(rollout.version), tallyOf(rollout.baseline)]);
  return { name: "users", canary, baseline, canPass: true };
}

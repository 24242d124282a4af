/** The site's live weights and its rollout. Each change commits together with the record of why it was made. */
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Decision, Progress } from "../../shared/rollout/progress.js";
import type { Signal } from "../../shared/rollout/verdict.js";
import { AS_DEPLOYED, type LiveDocument, type Weights } from "../edge/live-weights.js";
import type { Store } from "../store/store.js";

/** The records can also be read as this stream. */
const LOG = "skerry/rollouts";
const MARK = "state";
const FORMAT = 1;
const RETENTION = { maxBytes: 8 * 1024 * 1024 };
// How long a page that is open may go on asking for its version's files, and a bound on the document's size.
const EARLIER = { keptMs: 3_600_000, most: 8 };

export interface Rollout extends Progress {
  id: string;
  version: string;
  baseline: string;
  probes: string[];
  /** Where the step's traffic figures begin. The step's first check sets it. */
  trafficMark?: string;
  /** The last check, with the step's figures so far. */
  checked?: Pick<Decision, "verdict" | "reason"> & { atMs: number; step: number; signals: Signal[] };
}

export interface SiteState {
  live: LiveDocument;
  /** The latest, also once it has ended. */
  rollout?: Rollout;
  /** Since when the deployed config has overruled some of the live weights. */
  overruledSinceMs?: number;
}

export interface LedgerRecord {
  /** An ISO time. */
  at: string;
  action: Decision["action"] | "start" | "pause" | "resume" | "promote" | "abort" | "weights" | "reset";
  /** The token's subject, or "schedule". */
  by: string;
  reason: string;
  /** `share` is the canary's percentage after the action. */
  rollout?: { id: string; version: string; baseline: string; share: number };
  verdict?: Decision["verdict"];
  signals?: Signal[];
}

export interface Change {
  state: SiteState;
  record?: Omit<LedgerRecord, "at">;
}

export function withWeights(state: SiteState, weights: Weights): SiteState {
  const { live } = state;
  if (JSON.stringify(weights) === JSON.stringify(live.weights)) return state;
  const nowMs = Date.now();
  const past = [{ untilMs: nowMs + EARLIER.keptMs, weights: live.weights }, ...live.earlier];
  const earlier = past.filter(({ untilMs }) => untilMs > nowMs).slice(0, EARLIER.most);
  return { ...state, live: { ...live, revision: live.revision + 1, weights, earlier } };
}

function parse(text: string | undefined): SiteState {
  if (text === undefined) return { live: AS_DEPLOYED };
  const { format, ...state } = JSON.parse(text) as SiteState & { format: number };
  if (format === FORMAT) return state;
  throw new SkerryError("unsupported_version", "The rollout's state comes from a newer Skerry. Upgrade it.");
}

export async function readState(store: Store): Promise<SiteState> {
  return parse((await store.getMark(LOG, MARK))?.value);
}

/** Applies `change` to the newest state; it runs again if another came first. `undefined` changes nothing. */
export async function changeState(
  store: Store,
  change: (state: SiteState) => Change | undefined,
): Promise<SiteState> {
  let expected = (await store.getMark(LOG, MARK))?.value;
  for (;;) {
    const before = parse(expected);
    const { state, record } = change(before) ?? {};
    if (!state) return before;
    const values = record
      ? [JSON.stringify({ format: FORMAT, at: new Date().toISOString(), ...record })]
      : [];
    const marks = [{ name: MARK, expected, value: JSON.stringify({ format: FORMAT, ...state }) }];
    const result = await store.append(LOG, { values, marks, retention: RETENTION });
    if (result.stored) return state;
    expected = result.marks[0]?.value;
  }
}

/** Oldest first. */
export async function lastRecords(store: Store, count: number): Promise<LedgerRecord[]> {
  const { next } = await store.read(LOG, 0, { maxEntries: 0 });
  const { entries } = await store.read(LOG, Math.max(0, next - count), { maxEntries: count });
  return entries.map(({ value }) => JSON.parse(value) as LedgerRecord);
}

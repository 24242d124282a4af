import { messageOf } from "../../shared/protocol/errors.js";
import { sumOf } from "../../shared/rollout/evidence.js";
import { decide, isActive } from "../../shared/rollout/progress.js";
import type { Signal } from "../../shared/rollout/verdict.js";
import type { SiteConfig } from "../edge/site-config.js";
import type { Logger } from "../ports.js";
import type { Store } from "../store/store.js";
import { changeState, withWeights, type Change, type Rollout, type SiteState } from "./ledger.js";
import { reportSignal } from "./page-reports.js";
import type { Traffic, TrafficFigures, WeightsTarget } from "./ports.js";
import { probeSignal, type ProbePorts } from "./probes.js";
import { publish } from "./publish.js";
import { inForce, moveTo } from "./reweigh.js";

export interface GuardPorts extends ProbePorts {
  store: Store;
  weights: WeightsTarget;
  traffic: Traffic;
  log: Logger;
}

const BY = "schedule";
// Edge functions get a new config up to 15 minutes after this function does, and need the old weights till then.
const OVERRULED_KEPT_MS = 3_600_000;

/** Ten checks a step, and one every 10 s at least. A host's schedule may be slower. */
function isDue({ checked, plan }: Rollout): boolean {
  return !checked || Date.now() >= checked.atMs + Math.min(plan.holdMs / 10, 10_000);
}

/** Drops what a new config has made obsolete, lest a later config bring it back to life. */
function tidy(site: SiteConfig, state: SiteState): Change | undefined {
  const { rollout, live, overruledSinceMs } = state;
  const gone = [rollout?.version, rollout?.baseline].find(
    (name) => name && !Object.hasOwn(site.versions, name),
  );
  if (rollout && isActive(rollout) && gone) {
    const reason = `the config no longer has the version ${gone}`;
    return moveTo(site, state, { ...rollout, phase: "aborted" }, { action: "abort", by: BY, reason });
  }
  const needed = withWeights({ live, rollout }, inForce(site, live.weights));
  if (needed.live === live) return overruledSinceMs === undefined ? undefined : { state: needed };
  if (overruledSinceMs === undefined) return { state: { ...state, overruledSinceMs: Date.now() } };
  if (Date.now() < overruledSinceMs + OVERRULED_KEPT_MS) return undefined;
  return {
    state: needed,
    record: { action: "weights", by: BY, reason: "dropped those that the config overrules" },
  };
}

function requestSignal({ canary, baseline, incomplete }: TrafficFigures): Signal {
  const sums = { canary: sumOf(canary), baseline: sumOf(baseline) };
  return { name: "requests", ...sums, canaryGroups: canary, canPass: true, incomplete };
}

/** A signal that cannot be had makes the rollout wait. The others can still roll it back. */
async function gather(ports: GuardPorts, rollout: Rollout, mark: string): Promise<Signal[]> {
  const versions = { canary: rollout.version, baseline: rollout.baseline };
  const none = { total: 0, failed: 0 };
  const sources = {
    requests: ports.traffic.since(mark, versions).then(requestSignal),
    probes: probeSignal(ports, rollout),
    users: reportSignal(ports.store, rollout),
  };
  return Promise.all(
    Object.entries(sources).map(([name, signal]) =>
      signal.catch((error) => ({
        name,
        canary: none,
        baseline: none,
        canPass: false,
        incomplete: messageOf(error),
      })),
    ),
  );
}

async function check(ports: GuardPorts, seen: Rollout): Promise<void> {
  const { store, deployed, traffic, log } = ports;
  const nextMark = await traffic.mark();
  const mark = seen.trafficMark ?? nextMark;
  const signals = await gather(ports, seen, mark);
  let made: Change | undefined;

  await changeState(store, (state) => {
    const { rollout } = state;
    made = undefined;
    // An operator, or another run of this function, may have moved on meanwhile.
    if (rollout?.id !== seen.id || rollout.step !== seen.step || !isActive(rollout)) return undefined;
    const { action, verdict, reason, progress } = decide(rollout, signals, Date.now());
    const checked = { atMs: Date.now(), step: rollout.step, verdict, reason, signals };
    const next = { ...rollout, ...progress, checked, trafficMark: action === "advance" ? nextMark : mark };
    // A wait is recorded when its reason changes; its newest figures are always in the state.
    const isRepeat =
      action === "wait" && rollout.checked?.step === rollout.step && rollout.checked.reason === reason;
    if (isRepeat) return { state: { ...state, rollout: next } };
    return (made = moveTo(deployed.site, state, next, { action, by: BY, verdict, reason, signals }));
  });

  const { action, reason, rollout } = made?.record ?? {};
  if (action === "roll-back") log.warn(`Rolled ${seen.version} back: ${reason}.`, { rollout });
  if (action === "advance") log.info(`${seen.version} goes to ${rollout?.share}%: ${reason}.`, { rollout });
}

/** The rollout function. It publishes the live weights, and advances, rolls back or waits. Runs may overlap. */
export function rolloutGuard(ports: GuardPorts): () => Promise<void> {
  const { store, weights, deployed } = ports;
  return async () => {
    const { rollout } = await changeState(store, (state) => tidy(deployed.site, state));
    // First, since an operator's abort must not wait for probes; and no step passes unless the edge has it.
    await publish(store, weights);
    if (!rollout || !isActive(rollout) || !isDue(rollout)) return;
    await check(ports, rollout);
    await publish(store, weights);
  };
}

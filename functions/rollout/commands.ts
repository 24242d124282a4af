/** The changes that an operator can ask for. Each is refused, with its cause, where it does not fit. */
import { v4 as uuid } from "uuid";
import { SkerryError } from "../../shared/protocol/errors.js";
import { DEFAULT_PLAN, type Plan } from "../../shared/rollout/plan.js";
import { isActive, type Phase } from "../../shared/rollout/progress.js";
import { describeWeights } from "../edge/assign.js";
import { AS_DEPLOYED } from "../edge/live-weights.js";
import { rulesOf } from "../edge/rules.js";
import type { SiteConfig } from "../edge/site-config.js";
import { withWeights, type Change, type Rollout, type SiteState } from "./ledger.js";
import { baselineFor, moveTo, withCanary } from "./reweigh.js";

export interface Order {
  site: SiteConfig;
  state: SiteState;
  /** Who asks. */
  by: string;
}

export type StartInput = Partial<Plan> & { version: string; baseline?: string; probes?: string[] };

export type WeightsInput =
  | { experiment: string; variants: Record<string, number> }
  | { canary: string; weight: number; baseline?: string };

function refuseDuringRollout({ rollout }: SiteState): void {
  if (rollout && isActive(rollout))
    throw new SkerryError(
      "conflict",
      `The rollout of ${rollout.version} is ${rollout.phase}. Promote or abort it first.`,
    );
}

export function start(
  { site, state, by }: Order,
  { version, baseline: asked, ...options }: StartInput,
): Change {
  refuseDuringRollout(state);
  const baseline = baselineFor(site, state.live.weights, version, asked);
  const { probes = ["/"], ...plan } = { ...DEFAULT_PLAN, ...site.rollout, ...options };

  // A canary that has visitors already keeps them.
  const { canaries } = rulesOf(site, state.live.weights);
  const weight = canaries.find((rule) => rule.version === version && rule.baseline === baseline)?.weight ?? 0;
  if (weight === 100)
    throw new SkerryError("conflict", `${version} already has all the visitors of ${baseline}.`);
  if (plan.steps.some((step) => step < weight))
    plan.steps = [weight, ...plan.steps.filter((step) => step > weight)];

  const progress = { plan, phase: "running", step: 0, stepStartedAtMs: Date.now() } as const;
  const rollout: Rollout = { id: uuid(), version, baseline, probes, ...progress };
  return moveTo(site, state, rollout, { action: "start", by, reason: `steps ${plan.steps.join(", ")}` });
}

const PHASES = { pause: "paused", resume: "running", promote: "promoted", abort: "aborted" } as const;
export type Steering = keyof typeof PHASES;

export function steer({ site, state, by }: Order, action: Steering): Change | undefined {
  const { rollout } = state;
  const phase: Phase = PHASES[action];
  if (!rollout)
    throw new SkerryError("not_found", 'There is no rollout. Begin one with "skerry rollout start".');
  if (rollout.phase === phase) return undefined;
  if (!isActive(rollout)) {
    const cure = rollout.phase === "promoted" ? ' To go back, use "skerry rollout reset".' : "";
    throw new SkerryError(
      "conflict",
      `The rollout of ${rollout.version} has ended: it is ${rollout.phase}.${cure}`,
    );
  }
  const signals = rollout.checked?.signals;
  return moveTo(site, state, { ...rollout, phase }, { action, by, reason: `asked for by ${by}`, signals });
}

export function setWeights({ site, state, by }: Order, input: WeightsInput): Change {
  const { weights } = state.live;
  const done = (changed: typeof weights, reason: string): Change => ({
    state: withWeights(state, changed),
    record: { action: "weights", by, reason },
  });

  if ("canary" in input) {
    const { canary: version, weight } = input;
    if (state.rollout?.version === version) refuseDuringRollout(state);
    const baseline = baselineFor(site, weights, version, input.baseline);
    const changed = withCanary(site, weights, { version, baseline, weight, watched: false });
    return done(changed, `canary ${version}: ${weight}% of ${baseline}`);
  }

  const { experiment: name, variants } = input;
  const replaces = site.experiments?.find((experiment) => experiment.name === name)?.variants;
  if (!replaces) {
    const known = site.experiments?.map((experiment) => experiment.name).join(", ") || "none";
    throw new SkerryError("not_found", `The site has no experiment "${name}". It has: ${known}.`);
  }
  const names = Object.keys(replaces);
  if (Object.keys(variants).sort().join() !== names.toSorted().join())
    throw new SkerryError("invalid_input", `Give a weight for each variant of ${name}: ${names.join(", ")}.`);
  const experiments = { ...weights.experiments, [name]: { variants, replaces } };
  return done({ ...weights, experiments }, `experiment ${name}: ${describeWeights(variants)}`);
}

export function reset({ state, by }: Order): Change {
  refuseDuringRollout(state);
  const record = { action: "reset", by, reason: "back to the deployed config" } as const;
  const { live } = withWeights(state, AS_DEPLOYED.weights);
  // Published even if nothing changed here: after a store was replaced, the edge may have other weights.
  return { state: { live: { ...live, revision: state.live.revision + 1 } }, record };
}

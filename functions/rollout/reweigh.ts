/** What rollouts and operators do to the live weights. */
import { SkerryError } from "../../shared/protocol/errors.js";
import { isActive, shareOf } from "../../shared/rollout/progress.js";
import type { Weights } from "../edge/live-weights.js";
import { rulesOf } from "../edge/rules.js";
import { defaultVersion, type Canary, type SiteConfig } from "../edge/site-config.js";
import { withWeights, type Change, type LedgerRecord, type Rollout, type SiteState } from "./ledger.js";

const configured = (site: SiteConfig, name: string): Canary | undefined =>
  site.canaries?.find(({ version }) => version === name);

function keep<V>(record: Record<string, V>, test: (key: string, value: V) => unknown): Record<string, V> {
  return Object.fromEntries(Object.entries(record).filter(([key, value]) => test(key, value)));
}

export function checkVersion(site: SiteConfig, name: string): void {
  if (Object.hasOwn(site.versions, name)) return;
  const known = Object.keys(site.versions).join(", ");
  throw new SkerryError("not_found", `The site has no version "${name}". It has: ${known}.`);
}

/** The version that a canary takes its visitors from: the one asked for, or else the one serving now. */
export function baselineFor(site: SiteConfig, weights: Weights, version: string, asked?: string): string {
  const { canaries, promoted, fallback } = rulesOf(site, weights);
  const usual = canaries.find((canary) => canary.version === version)?.baseline ?? fallback;
  const baseline = asked ?? promoted.get(usual) ?? usual;
  for (const name of [version, baseline]) checkVersion(site, name);
  if (baseline === version)
    throw new SkerryError(
      "conflict",
      `${version} would be its own baseline. Name another version or baseline.`,
    );
  const isServed = [...promoted.values()].includes(baseline);
  if (promoted.has(baseline) && !isServed)
    throw new SkerryError(
      "conflict",
      `${promoted.get(baseline)} has replaced ${baseline}. Use it as the baseline.`,
    );
  return baseline;
}

export function withCanary(
  site: SiteConfig,
  weights: Weights,
  { version, ...canary }: { version: string; baseline: string; weight: number; watched: boolean },
): Weights {
  const canaries = keep(weights.canaries, (name) => name !== version);
  const replaces = configured(site, version)?.weight ?? null;
  // A weight of 0 is kept only to overrule the config's.
  if (canary.weight > 0 || replaces !== null) canaries[version] = { ...canary, replaces };
  return { ...weights, canaries };
}

function weightsFor(site: SiteConfig, weights: Weights, rollout: Rollout): Weights {
  const { version, baseline } = rollout;
  const { paths, when } = configured(site, version) ?? {};
  const isNested = rulesOf(site, weights).canaries.some(
    (rule) => rule.version === baseline && rule.weight > 0,
  );
  // A canary for some requests alone, or on top of another canary, stays one: at 100%.
  const replaces = rollout.phase === "promoted" && !paths && !when && !isNested;
  const weight = replaces ? 0 : shareOf(rollout);
  const changed = withCanary(site, weights, { version, baseline, weight, watched: isActive(rollout) });
  if (!replaces) return changed;
  const pairs = Object.entries({ [baseline]: baseline, ...weights.promoted });
  const promoted = Object.fromEntries(pairs.map(([from, to]) => [from, to === baseline ? version : to]));
  return { ...changed, promoted: keep(promoted, (from, to) => from !== to) };
}

/** A rollout's new standing, with the weights that follow from it and its record. */
export function moveTo(
  site: SiteConfig,
  state: SiteState,
  rollout: Rollout,
  why: Omit<LedgerRecord, "at" | "rollout">,
): Change {
  const { id, version, baseline } = rollout;
  return {
    state: { ...withWeights(state, weightsFor(site, state.live.weights, rollout)), rollout },
    record: { ...why, rollout: { id, version, baseline, share: shareOf(rollout) } },
  };
}

/** The live weights without those that the deployed config has overruled, or no longer has a use for. */
export function inForce(site: SiteConfig, weights: Weights): Weights {
  const { experiments, canaries, promoted } = rulesOf(site, weights);
  const chosen = [defaultVersion(site), ...experiments.flatMap(({ variants }) => Object.keys(variants))];
  return {
    experiments: keep(weights.experiments, (name) =>
      experiments.some((rule) => rule.live && rule.name === name),
    ),
    canaries: keep(weights.canaries, (name) => canaries.some((rule) => rule.live && rule.version === name)),
    promoted: keep(weights.promoted, (name) => promoted.has(name) && chosen.includes(name)),
  };
}

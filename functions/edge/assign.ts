import { inShare } from "../../shared/rollout/buckets.js";
import type { Rules, Visit } from "./rules.js";

export interface Assignment {
  version: string;
  /** The experiment that applied; "" if none did. */
  experiment: string;
  /** Whether a rollout compares this request. */
  watched: boolean;
}

const source = ({ live }: { live: boolean }): string => (live ? "live" : "deployed");

/** Chooses the version for a visit. Given `reasons`, it adds a sentence for each step. */
export function assign(rules: Rules, visit: Visit, visitor: string, reasons?: string[]): Assignment {
  let version = rules.fallback;
  let experiment = "";
  let watched = false;

  for (const rule of rules.experiments) {
    const obstacle = rule.obstacle(visit);
    if (obstacle) {
      reasons?.push(`Experiment ${rule.name} does not apply: ${obstacle}.`);
      continue;
    }
    experiment = rule.name;
    version = rule.variantOf(rule.byPath ? visit.uri : visitor);
    reasons?.push(
      `Experiment ${rule.name} puts this ${rule.byPath ? "path" : "visitor"} in ${version} ` +
        `(${source(rule)} weights: ${describeWeights(rule.variants)}).`,
    );
    break;
  }
  if (!experiment) reasons?.push(`The default version is ${version}.`);

  const successor = rules.promoted.get(version);
  if (successor) reasons?.push(`A finished rollout put ${successor} in the place of ${version}.`);
  version = successor ?? version;

  for (const rule of rules.canaries) {
    if (rule.baseline !== version) continue;
    const obstacle = rule.obstacle(visit);
    if (obstacle) {
      reasons?.push(`Canary ${rule.version} does not apply: ${obstacle}.`);
      continue;
    }
    const bucket = rule.bucketOf(visitor);
    const inside = inShare(bucket, rule.weight);
    reasons?.push(
      `Canary ${rule.version} takes ${rule.weight}% of ${version} (${source(rule)} weight); ` +
        `this visitor, in bucket ${bucket} of 10000, is ${inside ? "inside" : "outside"} that share.`,
    );
    if (inside) version = rule.version;
    watched ||= rule.watched;
  }
  return { version, experiment, watched };
}

export function describeWeights(variants: Record<string, number>): string {
  const parts = Object.entries(variants).map(([version, weight]) => `${version} ${weight}`);
  return parts.join(", ");
}

/** Whether some page, under some conditions, gives this visitor that version. */
export function canReach(rules: Rules, visitor: string, version: string): boolean {
  const chosen = rules.experiments.flatMap(({ byPath, variants, variantOf }) =>
    byPath ? Object.keys(variants).filter((name) => variants[name]) : variantOf(visitor),
  );
  const reached = new Set([rules.fallback, ...chosen].map((name) => rules.promoted.get(name) ?? name));
  for (const rule of rules.canaries)
    if (reached.has(rule.baseline) && inShare(rule.bucketOf(visitor), rule.weight)) reached.add(rule.version);
  return reached.has(version);
}

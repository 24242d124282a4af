/** Turns the deployed config and the live weights into the rules that requests are matched against. */
import type { CloudFrontHeaders } from "aws-lambda";
import { bucketOf, runOf } from "../../shared/rollout/buckets.js";
import { abcloudBucket, abcloudVariant } from "./abcloud-hash.js";
import type { Weights } from "./live-weights.js";
import { cookieOf, headerOf, parameterOf } from "./message-parts.js";
import {
  defaultVersion,
  type Audience,
  type Canary,
  type Experiment,
  type SiteConfig,
} from "./site-config.js";
import { matcher } from "./wildcards.js";

/** The parts of a request that rules look at. */
export interface Visit {
  uri: string;
  querystring: string;
  headers: CloudFrontHeaders;
}

interface Rule {
  /** Why the rule does not apply to a visit; `undefined` if it does. */
  obstacle(visit: Visit): string | undefined;
  /** Whether its weights come from the live document. */
  live: boolean;
}

export interface ExperimentRule extends Rule {
  name: string;
  byPath: boolean;
  variants: Record<string, number>;
  variantOf(id: string): string;
}

export interface CanaryRule extends Rule {
  version: string;
  baseline: string;
  weight: number;
  watched: boolean;
  bucketOf(visitor: string): number;
}

export interface Rules {
  fallback: string;
  experiments: ExperimentRule[];
  promoted: Map<string, string>;
  canaries: CanaryRule[];
}

const READERS = {
  cookie: (visit: Visit, name: string) => cookieOf(visit.headers, name),
  header: (visit: Visit, name: string) => headerOf(visit.headers, name.toLowerCase()),
  query: (visit: Visit, name: string) => parameterOf(visit.querystring, name),
};

function obstacleFor({ paths, when }: Audience): Rule["obstacle"] {
  const tests = (["cookie", "header", "query"] as const).flatMap((kind) =>
    Object.entries(when?.[kind] ?? {}).map(([name, values]) => ({
      what: `the ${kind} ${name} is not ${[values].flat().join(" or ")}`,
      read: (visit: Visit) => READERS[kind](visit, name),
      matches: matcher(values),
    })),
  );
  if (paths)
    tests.unshift({
      what: `the path is not ${paths.join(" or ")}`,
      read: (v) => v.uri,
      matches: matcher(paths),
    });
  return (visit) => {
    for (const { what, read, matches } of tests) {
      const value = read(visit);
      if (value === undefined || !matches(value)) return what;
    }
    return undefined;
  };
}

function experimentRule(experiment: Experiment, { experiments }: Weights): ExperimentRule {
  const { name, salt = `experiment.${name}`, hash } = experiment;
  const change = Object.hasOwn(experiments, name) ? experiments[name] : undefined;
  const live = JSON.stringify(change?.replaces) === JSON.stringify(experiment.variants);
  const names = Object.keys(experiment.variants);
  const changed = names.map((version) => change?.variants[version] ?? 0);
  const weights = live && changed.some(Boolean) ? changed : Object.values(experiment.variants);
  return {
    name,
    live,
    byPath: experiment.by === "path",
    variants: Object.fromEntries(names.map((version, i) => [version, weights[i] ?? 0])),
    obstacle: obstacleFor(experiment),
    variantOf: (id) =>
      names[hash === "abcloud" ? abcloudVariant(salt, id, weights) : runOf(bucketOf(salt, id), weights)] ??
      "",
  };
}

function canaryRule(canary: Canary & { baseline: string }, live: boolean, watched: boolean): CanaryRule {
  const { version, baseline, weight, salt = `canary.${version}` } = canary;
  const hash = canary.hash === "abcloud" ? abcloudBucket : bucketOf;
  const obstacle = obstacleFor(canary);
  return { version, baseline, weight, live, watched, obstacle, bucketOf: (visitor) => hash(salt, visitor) };
}

/** Live weights that name a version which is no longer deployed are left out. */
export function rulesOf(site: SiteConfig, weights: Weights): Rules {
  const fallback = defaultVersion(site);
  const deployed = (...names: string[]): boolean => names.every((name) => Object.hasOwn(site.versions, name));
  const configured = new Map(site.canaries?.map((canary) => [canary.version, canary]));
  const canaries = new Map<string, CanaryRule>();
  for (const [version, canary] of configured)
    canaries.set(version, canaryRule({ ...canary, baseline: canary.baseline ?? fallback }, false, false));
  for (const [version, { baseline, weight, replaces, watched }] of Object.entries(weights.canaries)) {
    const canary = configured.get(version);
    if (deployed(version, baseline) && (watched || !canary || replaces === canary.weight))
      canaries.set(version, canaryRule({ ...canary, version, baseline, weight }, true, watched));
  }
  return {
    fallback,
    experiments: site.experiments?.map((experiment) => experimentRule(experiment, weights)) ?? [],
    promoted: new Map(Object.entries(weights.promoted).filter((pair) => deployed(...pair))),
    canaries: [...canaries.values()],
  };
}

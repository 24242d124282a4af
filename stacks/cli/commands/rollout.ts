import { describeWeights } from "../../../functions/edge/assign.js";
import type { SiteStatus } from "../../../functions/rollout/status.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { PAUSED_REASON, isActive } from "../../../shared/rollout/progress.js";
import { describeSignal } from "../../../shared/rollout/verdict.js";
import { callApp, type SiteFlags } from "../site-call.js";

interface StartFlags extends SiteFlags {
  baseline?: string;
  steps?: number[];
  hold?: number;
  minSamples?: number;
  tolerance?: number;
  probe?: string[];
}

export const timeOf = (at: string | number): string => new Date(at).toISOString().replace(/\.\d+/, "");

function* describeRollout({ rollout }: SiteStatus): Generator<string> {
  if (!rollout) return yield "No rollout.";
  const { version, baseline, phase, share, plan, step, checked, stepStartedAtMs } = rollout;
  yield `Rollout of ${version} over ${baseline}: ${phase}, at ${share}% (steps ${plan.steps.join(", ")}).`;
  if (isActive(rollout)) yield `  This step lasts at least until ${timeOf(stepStartedAtMs + plan.holdMs)}.`;
  if (checked?.step !== step) return;
  // The last check may have come before a pause or a resume.
  if (phase === "running" && checked.reason !== PAUSED_REASON) yield `  Waiting: ${checked.reason}.`;
  for (const signal of checked.signals) yield `  ${describeSignal(signal)}`;
}

function* describe(status: SiteStatus): Generator<string> {
  const mark = (live: boolean): string => (live ? " (live)" : "");
  yield* describeRollout(status);
  if (!status.published)
    yield "The edge does not have these weights yet. Look at the rollout function's log.";
  yield `\nDefault: ${status.default}`;
  for (const { name, variants, live } of status.experiments)
    yield `Experiment ${name}: ${describeWeights(variants)}${mark(live)}`;
  for (const [from, to] of Object.entries(status.promoted))
    yield `Promoted: ${to} serves in place of ${from}`;
  for (const { version, baseline, weight, live } of status.canaries)
    yield `Canary ${version}: ${weight}% of ${baseline}${mark(live)}`;
  if (status.records.length) yield "";
  for (const { at, action, rollout, reason } of status.records)
    yield `${timeOf(at)}  ${action.padEnd(9)}  ${rollout ? `${rollout.version} at ${rollout.share}%: ` : ""}${reason}`;
}

export async function send(action: string, input: unknown, flags: SiteFlags): Promise<void> {
  const { result } = await callApp<SiteStatus>(`skerry.rollout.${action}`, input, flags);
  const shown = action === "status" ? result : { ...result, records: [] };
  console.log(flags.json ? JSON.stringify(result) : [...describe(shown)].join("\n"));
}

export function start(version: string, flags: StartFlags): Promise<void> {
  const { baseline, steps, hold: holdMs, minSamples, tolerance, probe: probes } = flags;
  return send("start", { version, baseline, steps, holdMs, minSamples, tolerance, probes }, flags);
}

export function weights(settings: string[], flags: SiteFlags & { baseline?: string }): Promise<void> {
  const experiment = settings[0]?.includes("=") ? undefined : settings[0];
  const pairs = settings.slice(experiment ? 1 : 0).map((text) => /^(.+)=(\d+(?:\.\d+)?)%?$/.exec(text));
  const [first] = pairs;
  if (!first || pairs.includes(null) || (!experiment && pairs.length > 1)) {
    const forms = '"EXPERIMENT blue=10 green=90" for an experiment, or "green=5" for a canary';
    throw new SkerryError("invalid_input", `Write the weights as ${forms}.`);
  }
  const variants = Object.fromEntries(pairs.map((pair) => [pair?.[1], Number(pair?.[2])])) as unknown;
  const canary = { canary: first[1], weight: Number(first[2]), baseline: flags.baseline };
  return send("weights", experiment ? { experiment, variants } : canary, flags);
}

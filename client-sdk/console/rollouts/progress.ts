import { rateOf, type Tally } from "../../../shared/rollout/evidence.js";
import { isActive, type Progress } from "../../../shared/rollout/progress.js";
import type { Signal, Verdict } from "../../../shared/rollout/verdict.js";
import { mayCall, order, type Context } from "../context.js";
import { confirmed } from "../parts/dialog.js";
import { ago, count, moment, percent } from "../parts/format.js";
import { html, nothing } from "../parts/sdk.js";
import { badge, type Action, type Tone } from "../parts/states.js";
import { table } from "../parts/table.js";

/** What the site's rollouts and the fleet's have in common. */
export interface Rollout extends Progress {
  share: number;
  checked?: { atMs: number; verdict: Verdict["outcome"]; reason: string; signals: Signal[] };
}

export interface Decided {
  at: string;
  action: string;
  by: string;
  reason: string;
  verdict?: string;
  rollout?: { version: string | number; share: number };
}

const TONES: Record<string, Tone> = {
  promoted: "good",
  pass: "good",
  paused: "warn",
  "too-little-traffic": "warn",
  "rolled-back": "bad",
  fail: "bad",
};

const word = (name: string): unknown => badge(name.replaceAll("-", " "), TONES[name]);

export const tally = (counts: Tally): string =>
  counts.total
    ? `${count(counts.failed)} of ${count(counts.total)} failed (${percent(rateOf(counts))})`
    : "none yet";

function steps(rollout: Rollout): unknown {
  const standing = (i: number): string =>
    rollout.phase === "promoted" || i < rollout.step
      ? "passed"
      : i > rollout.step
        ? ""
        : isActive(rollout)
          ? "current"
          : "stopped";
  return html`<ol class="steps" aria-label="Steps">
    ${rollout.plan.steps.map((share, i) => html`<li class=${standing(i)}>${share}% <span class="unseen">${standing(i)}</span></li>`)}
  </ol>`;
}

export interface Steering {
  context: Context;
  /** "rollout" or "fleetRollout". */
  service: string;
  action: Action;
  changed(): Promise<void>;
}

function controls({ context, service, action, changed }: Steering, { phase }: Rollout): unknown {
  const button = (verb: string, consequence?: string): unknown => {
    const route = `${service}.${verb.toLowerCase()}`;
    async function steer(): Promise<void> {
      if (!consequence || (await confirmed(`${verb} the rollout?`, consequence, verb)))
        await order(context, route).then(changed);
    }
    return mayCall(context, route) ? action.button(verb, steer, verb === "Abort" ? "risky" : "") : nothing;
  };
  return html`${button(phase === "paused" ? "Resume" : "Pause")}
  ${button("Promote", "It goes to 100% now, and is no longer guarded.")}
  ${button("Abort", "It goes back to 0% now.")}`;
}

export function progress(steering: Steering, title: string, rollout: Rollout): unknown {
  const { checked } = rollout;
  return html`<div class="row">
      <h3 class="grow">${title} ${word(rollout.phase)}</h3>
      ${isActive(rollout) ? controls(steering, rollout) : nothing}
    </div>
    ${steps(rollout)}
    ${
      checked
        ? html`<p>
              ${word(checked.verdict)} ${checked.reason}
              <span class="hint">(checked ${ago(checked.atMs)})</span>
            </p>
            ${table(
              `Figures of ${title}`,
              [
                { title: "Signal", cell: ({ name }) => name },
                { title: "New version", cell: ({ canary }) => tally(canary) },
                {
                  title: "Baseline",
                  style: "fill",
                  cell: ({ baseline, incomplete }) =>
                    html`${tally(baseline)} ${incomplete ? html`<small>${incomplete}</small>` : nothing}`,
                },
              ],
              checked.signals,
            )}`
        : nothing
    }`;
}

export function decisions(label: string, records: Decided[]): unknown {
  if (records.length === 0) return nothing;
  return html`<h3>Decisions</h3>
    ${table(
      label,
      [
        { title: "Time", style: "wide", cell: ({ at }) => moment(at) },
        {
          title: "Action",
          cell: ({ action, by, rollout }) =>
            html`${action.replace("-", " ")}${rollout ? `: ${rollout.share}%` : ""}<small>by ${by}</small>`,
        },
        { title: "Verdict", style: "wide", cell: ({ verdict }) => (verdict ? word(verdict) : "") },
        { title: "Reason", style: "fill", cell: ({ reason }) => reason },
      ],
      [...records].reverse(),
    )}`;
}

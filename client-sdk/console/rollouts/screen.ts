import type { Counts } from "../../../shared/console/figures.js";
import type { FleetRolloutStatus } from "../../../shared/fleet/rollout.js";
import { isActive } from "../../../shared/rollout/progress.js";
import { ask, mayCall, order, type Context, type Drawn } from "../context.js";
import { count, counted, percent } from "../parts/format.js";
import { html, nothing } from "../parts/sdk.js";
import { Action, Fetched, empty } from "../parts/states.js";
import { table } from "../parts/table.js";
import { decisions, progress, tally, type Decided, type Rollout, type Steering } from "./progress.js";

interface SiteStatus {
  published: boolean;
  default: string;
  experiments: { name: string; variants: Record<string, number> }[];
  canaries: { version: string; baseline: string; weight: number }[];
  promoted: Record<string, string>;
  rollout?: Rollout & { version: string; baseline: string };
  records: Decided[];
}

const POLL_MS = 2000;
const FIGURES_MS = 15_000;

/** The form that starts one, while none runs. */
function starter(
  { context, service, action, changed }: Steering,
  rollout: Rollout | undefined,
  fields: unknown,
  input: (field: (name: string) => string) => object,
): unknown {
  if ((rollout && isActive(rollout)) || !mayCall(context, `${service}.start`)) return nothing;
  const submit = action.submit((field) => order(context, `${service}.start`, input(field)).then(changed));
  return html`<form class="row start" @submit=${submit}>${fields} ${action.button("Start a rollout")}</form>`;
}

function split(
  title: string,
  weights: [version: string, weight: number][],
  figures: Counts | undefined,
): unknown {
  const sum = weights.reduce((total, [, weight]) => total + weight, 0) || 1;
  const countsOf = (version: string): Counts["rows"][number] | undefined =>
    figures?.rows.find(({ name }) => name === version);
  return html`<h3>${title}</h3>
    ${table(
      title,
      [
        { title: "Version", cell: ([version]) => version },
        {
          title: "Visitors",
          style: "fill",
          cell: ([, weight]) =>
            html`<span class="share"
              ><meter aria-label="Share" value=${weight / sum}></meter>${percent(weight / sum)}</span
            >`,
        },
        {
          title: "Origin requests",
          cell: ([version]) => (figures ? tally(countsOf(version) ?? { total: 0, failed: 0 }) : "–"),
        },
      ],
      weights,
    )}`;
}

function siteCard(context: Context): Drawn {
  const status = new Fetched(
    context,
    "the site",
    () =>
      ask<SiteStatus | undefined>(context, "rollout.status", {}).catch((error: { code?: string }) =>
        error.code === "not_found" ? null : Promise.reject(error),
      ),
    POLL_MS,
  );
  const figures = mayCall(context, "figures.versions")
    ? new Fetched(context, "figures", () => ask<Counts>(context, "figures.versions"), FIGURES_MS)
    : undefined;
  const steering = { context, service: "rollout", action: new Action(), changed: status.refresh };

  function draw(site: SiteStatus | null): unknown {
    if (!site) return empty("This app has no site.");
    const { experiments, canaries, promoted, rollout, records } = site;
    const served = (version: string): string => promoted[version] ?? version;
    const counts = figures?.value;
    const splits = [
      ...experiments.map(({ name, variants }) =>
        split(`Experiment “${name}”`, Object.entries(variants), counts),
      ),
      ...canaries.map(({ version, baseline, weight }) =>
        split(
          `Canary ${version}`,
          [
            [baseline, 100 - weight],
            [version, weight],
          ],
          counts,
        ),
      ),
    ];
    const choice = counts?.rows.length
      ? html`<select name="version">
          ${counts.rows.filter(({ name }) => name !== served(site.default)).map(({ name }) => html`<option>${name}</option>`)}
        </select>`
      : html`<input name="version" required />`;
    return html`${site.published ? nothing : html`<p class="notice">The newest weights have not reached the edge yet.</p>`}
    ${rollout ? progress(steering, `${rollout.baseline} → ${rollout.version}`, rollout) : nothing}
    ${splits.length ? splits : split("All visitors", [[served(site.default), 1]], counts)}
    ${Object.entries(promoted).map(([old, version]) => html`<p class="hint">${version} was promoted, and serves in place of ${old}.</p>`)}
    ${counts ? html`<p class="hint">Requests are those that missed the cache, ${counts.scope}.</p>` : nothing}
    ${starter(steering, rollout, html`<label>Version ${choice}</label>`, (field) => ({ version: field("version") }))}
    ${steering.action.outcome} ${decisions("The site's decisions", records)}`;
  }
  return () =>
    html`<section class="card" aria-labelledby="site">
      <h2 id="site">The site</h2>
      ${status.show((site) => draw(site ?? null))}
    </section>`;
}

function fleetCard(context: Context): Drawn {
  const status = new Fetched(
    context,
    "the fleet",
    () => ask<FleetRolloutStatus>(context, "fleetRollout.status", {}),
    POLL_MS,
  );
  const steering = { context, service: "fleetRollout", action: new Action(), changed: status.refresh };
  const fields = html`<label>Config version <input name="version" type="number" min="0" required /></label>
    <label>Only the tag <input name="tag" placeholder="All devices" /></label>`;

  function draw({ rollout, records }: FleetRolloutStatus): unknown {
    const faults = rollout?.checked?.faults ?? [];
    return html`${
      rollout
        ? html`${progress(steering, `Config v${rollout.version}`, rollout)}
            <p class="hint">
              It has reached ${count(rollout.reached)} of
              ${counted(rollout.total, "device")}${rollout.tag ? ` tagged ${rollout.tag}` : ""}.
            </p>`
        : empty("No config has been rolled out yet. Make a version on a device's Config page.")
    }
    ${
      faults.length
        ? table(
            "Devices that failed",
            [
              { title: "Device", cell: ({ device }) => html`<a href="#/devices/${device}">${device}</a>` },
              { title: "Fault", style: "fill", cell: ({ message }) => message },
            ],
            faults,
          )
        : nothing
    }
    ${starter(steering, rollout, fields, (field) => ({ version: Number(field("version")), tag: field("tag") || undefined }))}
    ${steering.action.outcome} ${decisions("The fleet's decisions", records)}`;
  }
  return () =>
    html`<section class="card" aria-labelledby="fleet">
      <h2 id="fleet">The fleet</h2>
      ${status.show(draw)}
    </section>`;
}

export function rolloutsScreen(context: Context): Drawn {
  const cards = [
    mayCall(context, "rollout.status") && siteCard(context),
    mayCall(context, "fleetRollout.status") && fleetCard(context),
  ];
  return () =>
    html`<div class="title"><h1 tabindex="-1">Rollouts and experiments</h1></div>
      ${cards.map((card) => (card ? card() : nothing))}`;
}

import type { Tank } from "skerry/agent";
import type { Client } from "skerry/client";
import { latest, model, type ReadonlyModel } from "skerry/model";
import { html, type TemplateResult } from "skerry/ui";
import { isFilling, LOW_PERCENT, percentFull, type GaugeReading } from "../levels.js";
import type app from "../skerry.config.js";
import type { Site } from "../tanks.js";

export type TanksClient = Client<typeof app>;

/** All in which the site's two versions differ, beside their styles. */
export interface Layout {
  version: string;
  tank(text: { name: string; volume: string; detail: string }): TemplateResult;
}

export type LiveSite = Site & { reading: ReadonlyModel<GaugeReading | undefined> };

export const nameOf = ({ name, device }: Pick<Site, "name" | "device">): string => name ?? device;
export const timeOf = (at: string): string => new Date(at).toLocaleTimeString();

/** The sites, kept up to date as they enrol, are renamed, and go on and off line. */
export async function followSites(client: TanksClient): Promise<ReadonlyModel<LiveSite[]>> {
  const byDevice = model(new Map<string, LiveSite>());
  function keep(site: Site): void {
    const known = byDevice.get().get(site.device);
    if (known && known.revision > site.revision) return;
    const reading = known?.reading ?? latest(client.stream<GaugeReading>(`devices/${site.device}/readings`));
    byDevice.modify((all) => new Map(all).set(site.device, { ...site, reading }));
  }
  const { sites, offset } = await client.call("tanks.sites");
  sites.forEach(keep);
  await client.stream<Site>("skerry/fleet").subscribe(({ value }) => keep(value), { from: offset });
  return byDevice.map((all) =>
    [...all.values()].filter(({ revokedAt }) => !revokedAt).sort((a, b) => a.device.localeCompare(b.device)),
  );
}

function tankView(tank: Tank, layout: Layout): TemplateResult {
  const percent = percentFull(tank);
  const state = isFilling(tank) ? "filling" : (percent ?? 100) < LOW_PERCENT ? "low" : "";
  const note = {
    filling: "Filling",
    low: "Low",
    "": tank.temperature && `${tank.temperature.toFixed(1)} °F`,
  }[state];
  return html`<li class=${state} style="--level: ${percent ?? 0}%">
    ${layout.tank({
      name: `Tank ${tank.tank}`,
      volume: `${Math.round(tank.volume ?? 0).toLocaleString()} gal`,
      detail:
        percent === undefined ? "No level" : [`${Math.floor(percent)}%`, note].filter(Boolean).join(" · "),
    })}
  </li>`;
}

export function siteView(site: LiveSite, layout: Layout, extra: unknown): TemplateResult {
  const reading = site.reading.get();
  return html`<section class="site ${site.online ? "" : "stale"}" aria-label=${nameOf(site)}>
    <header>
      <h2>${nameOf(site)}</h2>
      <p data-part="link" class=${site.online ? "" : "warning"}>${site.online ? "Online" : "Offline"}</p>
    </header>
    <ul data-part="tanks">
      ${reading?.data?.tanks?.map((tank) => tankView(tank, layout))}
    </ul>
    <p data-part="read-at">
      ${reading ? `Read by ${site.device} at ${timeOf(reading.at)}` : "No reading yet."}
    </p>
    ${extra}
  </section>`;
}

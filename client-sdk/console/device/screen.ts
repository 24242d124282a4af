import { documentIdOf } from "../../../shared/crdt/ids.js";
import { FLEET_STREAM, type DeviceRow } from "../../../shared/fleet/rows.js";
import { ask, may, mayCall, type Context, type Drawn } from "../context.js";
import { configOf, signal } from "../fleet/columns.js";
import { standingBadge } from "../fleet/registry.js";
import { ago, bytes, count } from "../parts/format.js";
import { Following } from "../parts/live.js";
import { html, model, nothing } from "../parts/sdk.js";
import { Action, Fetched, empty } from "../parts/states.js";
import { facts } from "../parts/table.js";
import { commandsTab } from "./commands.js";
import { configTab } from "./config.js";
import { eventsTab } from "./events.js";
import { recordButtons } from "./settings.js";
import { tunnelTab } from "./tunnel.js";

type Record = DeviceRow & { heartbeat?: { at: string; status?: { peripherals?: object } } };

export function deviceScreen(context: Context, device: string, wanted: string | undefined): Drawn {
  const stream = (name: string): boolean => may(context, "read", `devices/${device}/${name}`);
  const record = new Fetched(context, device, () => ask<Record>(context, "devices.get", { device }));
  const pushed = model<DeviceRow | undefined>(undefined);
  if (may(context, "read", FLEET_STREAM)) {
    new Following<DeviceRow>(context, FLEET_STREAM, { last: 20 }, ({ value }) => {
      if (value.device === device && value.revision > (pushed.get()?.revision ?? 0)) {
        pushed.set(value);
        // The row may come with a new heartbeat, which only the whole record has.
        if (record.value) void record.refresh();
      }
    });
  }
  function row(): DeviceRow & { peripherals: string[] } {
    const [got, newer] = [record.value as Record, pushed.get()];
    return {
      ...(newer && newer.revision > got.revision ? newer : got),
      peripherals: Object.keys(got.heartbeat?.status?.peripherals ?? {}),
    };
  }

  // The chart, Automerge and the terminal load only with their tabs.
  const notes = `devices/${device}/notes`;
  const tabs = [
    {
      name: "Readings",
      isShown: stream("readings"),
      open: async () => (await import("./readings.js")).readingsTab(context, device),
    },
    { name: "Commands", isShown: stream("results"), open: async () => commandsTab(context, device) },
    { name: "Events", isShown: stream("events"), open: async () => eventsTab(context, device) },
    {
      name: "Config",
      isShown: mayCall(context, "configs.list"),
      open: async () => configTab(context, device, row),
    },
    {
      name: "Notes",
      isShown: may(context, "read", `documents/${documentIdOf(notes)}`),
      open: async () => (await import("./notes.js")).notesTab(context, notes),
    },
    {
      name: "Tunnel",
      isShown:
        mayCall(context, "tunnels.ticket") &&
        mayCall(context, "tunnels.get") &&
        may(context, "tunnel", `devices/${device}/web`),
      open: async () => tunnelTab(context, device),
    },
    {
      name: "Shell",
      isShown: may(context, "shell", device),
      open: async () => (await import("./shell.js")).shellTab(context, device),
    },
  ].filter(({ isShown }) => isShown);
  const tab = wanted ? tabs.find(({ name }) => name.toLowerCase() === wanted) : tabs[0];
  const content = tab && new Fetched(context, tab.name.toLowerCase(), tab.open);
  const changing = new Action();

  function details(): unknown {
    const now = row();
    return html`${changing.outcome}
      ${facts([
        ["Id", device],
        ["Tags", now.tags.length ? now.tags.map((tag) => html`<span class="tag">${tag}</span>`) : undefined],
        ["Last seen", now.online ? "now" : ago(now.lastSeenAt)],
        ["Link", now.link],
        ["Signal", signal(now)],
        ["Data used", bytes(now.dataBytes)],
        ["Backlog", count(now.backlog)],
        ["Config", configOf(now)],
        ["Agent", now.version],
        ["As of", ago(record.value?.heartbeat?.at)],
      ])}
      ${now.problem ? html`<p class="notice">Last problem, ${ago(now.problem.at)}: ${now.problem.message}</p>` : nothing}
      <nav class="tabs" aria-label="This device">
        ${tabs.map((each) => html`<a href="#/devices/${device}/${each.name.toLowerCase()}" aria-current=${each === tab ? "page" : "false"}>${each.name}</a>`)}
      </nav>
      ${content?.show((draw) => draw()) ?? empty("There is no such page, or your token does not open it.")}`;
  }

  return () =>
    html`<div class="title">
        <h1 tabindex="-1">${(record.value && row().name) ?? device}</h1>
        <p class="hint">${record.value ? standingBadge(row()) : nothing}</p>
        <div class="row">
          ${record.value ? recordButtons(context, changing, row(), record.refresh) : nothing}
        </div>
      </div>
      ${record.show(details)}`;
}

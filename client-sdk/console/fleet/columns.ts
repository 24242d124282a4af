import type { DeviceRow } from "../../../shared/fleet/rows.js";
import { ago, bytes, count } from "../parts/format.js";
import { html, nothing } from "../parts/sdk.js";
import { badge } from "../parts/states.js";
import { standingBadge, standingOf } from "./registry.js";

export interface FleetColumn {
  title: string;
  style?: string;
  cell(row: DeviceRow): unknown;
  sortBy(row: DeviceRow): string | number | undefined;
}

export const signal = ({ signalDbm }: DeviceRow): string =>
  signalDbm === undefined ? "–" : `${signalDbm} dBm`;

export function configOf({ config, desiredConfig }: DeviceRow): unknown {
  const running = config?.version ?? 0;
  const name = running ? `v${running}` : "local";
  if (config?.fault) return html`${name} ${badge(config.fault.code.replace("_", " "), "bad")}`;
  return (desiredConfig ?? running) === running
    ? name
    : `${name} → ${desiredConfig ? `v${desiredConfig}` : "local"}`;
}

export const COLUMNS: FleetColumn[] = [
  {
    title: "Device",
    style: "name",
    cell: ({ device, name }) =>
      html`<a href="#/devices/${device}">${name ?? device}</a
        >${name ? html`<small>${device}</small>` : nothing}`,
    sortBy: ({ device, name }) => (name ?? device).toLowerCase(),
  },
  { title: "State", cell: standingBadge, sortBy: standingOf },
  {
    title: "Tags",
    style: "wide",
    cell: ({ tags }) => tags.map((tag) => html`<span class="tag">${tag}</span>`),
    sortBy: ({ tags }) => tags[0],
  },
  {
    title: "Last seen",
    style: "wide",
    cell: (row) => (row.online ? "now" : ago(row.lastSeenAt)),
    sortBy: (row) => (row.online ? "9" : row.lastSeenAt),
  },
  { title: "Link", style: "wide", cell: ({ link = "–" }) => link, sortBy: ({ link }) => link },
  { title: "Signal", style: "wide number", cell: signal, sortBy: ({ signalDbm }) => signalDbm },
  {
    title: "Data used",
    style: "wide number",
    cell: ({ dataBytes }) => bytes(dataBytes),
    sortBy: ({ dataBytes }) => dataBytes,
  },
  {
    title: "Backlog",
    style: "number",
    cell: ({ backlog }) => count(backlog),
    sortBy: ({ backlog }) => backlog,
  },
  { title: "Config", style: "wide", cell: configOf, sortBy: ({ config }) => config?.version },
  { title: "Agent", style: "wide", cell: ({ version = "–" }) => version, sortBy: ({ version }) => version },
];

/** Rows that lack the value come last, whichever way it is sorted. */
export function sorted(rows: DeviceRow[], { sortBy }: FleetColumn, direction: 1 | -1): DeviceRow[] {
  const keyed = rows.map((row) => ({ row, key: sortBy(row) }));
  keyed.sort(({ key: a, row: first }, { key: b, row: second }) => {
    if (a === b) return first.device < second.device ? -1 : 1;
    if (a === undefined || b === undefined) return a === undefined ? 1 : -1;
    return a < b ? -direction : direction;
  });
  return keyed.map(({ row }) => row);
}

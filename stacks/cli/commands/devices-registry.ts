import type { DeviceRow } from "../../../shared/fleet/rows.js";
import type { SiteFlags } from "../site-call.js";
import { allRows, withFleet } from "./devices-choice.js";
import { print, Progress, table } from "./devices-output.js";
import { timeOf } from "./rollout.js";

function configOf({ config, desiredConfig }: DeviceRow): string | undefined {
  if (desiredConfig === undefined) return undefined;
  const running = config?.version ?? 0;
  const wanted = running === desiredConfig ? "" : `, wants ${desiredConfig}`;
  return `${running}${wanted}${config?.fault ? ` (${config.fault.code})` : ""}`;
}

const COLUMNS: Record<string, (row: DeviceRow) => string | number | undefined> = {
  DEVICE: ({ device }) => device,
  NAME: ({ name }) => name,
  STATE: ({ revokedAt, online }) => (revokedAt ? "revoked" : online ? "online" : "offline"),
  "LAST SEEN": ({ lastSeenAt }) => lastSeenAt && timeOf(lastSeenAt),
  LINK: ({ link }) => link,
  SIGNAL: ({ signalDbm }) => signalDbm && `${signalDbm} dBm`,
  DATA: ({ dataBytes }) => dataBytes && `${(dataBytes / 1e6).toFixed(1)} MB`,
  BACKLOG: ({ backlog }) => backlog,
  VERSION: ({ version }) => version,
  CONFIG: configOf,
  TAGS: ({ tags }) => tags.join(",") || undefined,
};

function describe(rows: DeviceRow[]): string {
  const cells = rows.map((row) => Object.values(COLUMNS).map((cell) => cell(row)));
  const faults = rows.flatMap(({ device, config }) =>
    config?.fault ? [[device, config.fault.message]] : [],
  );
  const tables = [
    [Object.keys(COLUMNS), ...cells],
    ...(faults.length ? [[["DEVICE", "FAULT WITH ITS CONFIG"], ...faults]] : []),
  ];
  return tables.map(table).join("\n\n");
}

export async function list(
  flags: SiteFlags & { tag?: string; online?: boolean; offline?: boolean },
): Promise<void> {
  const all = await withFleet(flags, (fleet) => allRows(fleet, flags.tag));
  const rows = all.filter(({ online }) => (online ? !flags.offline : !flags.online));
  const isFiltered = flags.tag ?? flags.online ?? flags.offline;
  const none = isFiltered
    ? "No device matches."
    : 'No device has enrolled. Begin with "skerry devices enrol ID".';
  print(flags, rows, () => (rows.length ? describe(rows) : none));
}

export async function enrol(
  device: string,
  flags: SiteFlags & { replace?: boolean; ttl?: number },
): Promise<void> {
  const input = { device, replace: flags.replace, ttlMs: flags.ttl };
  const made = await withFleet(flags, (fleet) =>
    fleet.call<{ token: string; expiresAt: string }>("devices.enrolmentToken", input),
  );
  print(flags, { device, ...made }, () => made.token);
  if (!flags.json)
    console.error(`On the device, before ${timeOf(made.expiresAt)}, run: skerry-agent enrol --token TOKEN`);
}

export async function revoke(devices: string[], flags: SiteFlags): Promise<void> {
  await withFleet(flags, async (fleet) => {
    const progress = new Progress("devices revoked");
    for (const [i, device] of devices.entries()) {
      await fleet.call("devices.revoke", { device });
      progress.show(i + 1, devices.length);
    }
    progress.end();
  });
  print(flags, { revoked: devices }, () => `Revoked ${devices.join(", ")}.`);
}

export async function update(
  device: string,
  flags: SiteFlags & { name?: string; addTag?: string[]; removeTag?: string[] },
): Promise<void> {
  const input = { device, name: flags.name, addTags: flags.addTag, removeTags: flags.removeTag };
  const row = await withFleet(flags, (fleet) => fleet.call<DeviceRow>("devices.update", input));
  print(flags, row, () => describe([row]));
}

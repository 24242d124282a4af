/** How the commands of `skerry devices` reach the fleet, and choose among it. */
import type { Client } from "../../../client-sdk/node.js";
import { MOST_DEVICES } from "../../../functions/fleet/bulk.js";
import type { DevicePage, DeviceRow } from "../../../shared/fleet/rows.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { LONGEST_CALL_MS } from "../../../shared/protocol/limits.js";
import type { SiteFlags } from "../site-call.js";
import { connectTo, findTarget } from "../target.js";
import { Progress } from "./devices-output.js";

export type Choice = SiteFlags & { device?: string[]; tag?: string; all?: boolean };

export interface Fleet {
  client: Client;
  /** Calls `skerry.<route>`. */
  call<Result>(route: string, input?: unknown): Promise<Result>;
}

export async function withFleet<Result>(
  flags: SiteFlags,
  work: (fleet: Fleet) => Promise<Result>,
): Promise<Result> {
  const client = await connectTo(await findTarget(flags));
  const call = <Output>(route: string, input?: unknown): Promise<Output> =>
    client.call(`skerry.${route}`, input, { timeoutMs: LONGEST_CALL_MS }) as Promise<Output>;
  return work({ client, call }).finally(() => client.close());
}

export async function allRows(fleet: Fleet, tag?: string): Promise<DeviceRow[]> {
  const rows: DeviceRow[] = [];
  const progress = new Progress("devices listed");
  let after: string | undefined;
  do {
    const page = await fleet.call<DevicePage>("devices.list", { after });
    progress.show(rows.push(...page.devices), page.total);
    after = page.next;
  } while (after);
  progress.end();
  return rows.filter(({ tags }) => tag === undefined || tags.includes(tag));
}

export function demandChoice({ device, tag, all }: Choice): void {
  if (device || tag || all) return;
  throw new SkerryError("invalid_input", "Choose the devices, with --device ID, --tag TAG or --all.");
}

export async function chosenDevices(fleet: Fleet, choice: Choice): Promise<string[]> {
  demandChoice(choice);
  const { device, tag } = choice;
  if (device) return [...new Set(device)];
  const ids = (await allRows(fleet, tag)).filter(({ revokedAt }) => !revokedAt).map((row) => row.device);
  if (ids.length) return ids;
  throw new SkerryError("not_found", `No device ${tag ? `has the tag ${tag}` : "is enrolled"}.`);
}

/** Makes a bulk call for any number of devices, and gathers its results. */
export async function inBatches<Result>(
  fleet: Fleet,
  route: string,
  { devices, ...input }: { devices: string[] } & Record<string, unknown>,
  progress?: Progress,
): Promise<Result[]> {
  const all: Result[] = [];
  for (let i = 0; i < devices.length; i += MOST_DEVICES) {
    const batch = devices.slice(i, i + MOST_DEVICES);
    all.push(...(await fleet.call<{ results: Result[] }>(route, { ...input, devices: batch })).results);
    progress?.show(all.length, devices.length);
  }
  progress?.end();
  return all;
}

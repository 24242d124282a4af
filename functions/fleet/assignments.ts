/** Which config each device is to run. The device follows `devices/<id>/config`, whose mark holds the latest. */
import { v4 as uuid } from "uuid";
import type { Assignment, RemoteConfig } from "../../shared/fleet/config.js";
import type { DeviceRow } from "../../shared/fleet/rows.js";
import type { Cloud } from "../cloud.js";
import type { Store } from "../store/store.js";
import { readConfig } from "./configs.js";
import { findDevice, known } from "./registry.js";
import { changeRow, readRow } from "./rows.js";
import { fromStored, toStored } from "./stored.js";

export interface Desired extends Assignment {
  atMs: number;
  /** For a canary: the version to which a rollback returns. */
  previous: number;
  /** Rises with each order, so that a slow run of the fleet's function cannot undo a later one. */
  rank: number;
}

/** Within the time of one rollout: its canary, then its rollback, then whatever an operator assigns by hand. */
export function rankOf(rollout: number, order: "canary" | "rollback" | "operator"): number {
  return 3 * rollout + ["canary", "rollback", "operator"].indexOf(order);
}

const MARK = "desired";
// The newest entry is kept however old it is.
const RETENTION = { maxBytes: 16 * 1024 };
const LOCAL: Desired = { id: "", version: 0, atMs: 0, previous: 0, rank: 0 };

const logOf = (device: string): string => `devices/${device}/config`;

export async function desiredOf(store: Store, device: string): Promise<Desired> {
  return fromStored<Desired>((await store.getMark(logOf(device), MARK))?.value) ?? LOCAL;
}

/** `change` gives the new rank, with the version if the device is to be told one, or nothing to leave it be. */
async function changeDesired(
  cloud: Cloud,
  device: string,
  change: (desired: Desired) => { rank: number; version?: number; previous?: number } | undefined,
): Promise<DeviceRow> {
  const { store, streams } = cloud;
  for (;;) {
    const expected = (await store.getMark(logOf(device), MARK))?.value;
    const before = fromStored<Desired>(expected) ?? LOCAL;
    const { rank, version, previous = 0 } = change(before) ?? {};
    if (rank === undefined) break;
    const told: Assignment | undefined = version === undefined ? undefined : { id: uuid(), version };
    const after = { ...before, rank, ...(told && { ...told, atMs: Date.now(), previous }) };
    const { stored } = await streams.commit(logOf(device), {
      values: told ? [JSON.stringify(told)] : [],
      marks: [{ name: MARK, expected, value: toStored(after) }],
      retention: RETENTION,
    });
    if (stored) break;
  }
  return changeRow(cloud, device, async () => {
    const { id, version } = await desiredOf(store, device);
    return id ? { desiredConfig: version } : {};
  });
}

/** An operator's order. It takes the device out of the latest rollout, whose number is given. */
export async function assign(
  cloud: Cloud,
  device: string,
  version: number,
  rollout: number,
): Promise<DeviceRow> {
  known(device, await findDevice(cloud.store, device));
  return changeDesired(cloud, device, ({ rank }) => ({
    rank: Math.max(rank, rankOf(rollout, "operator")),
    version,
  }));
}

export async function giveCanary(
  cloud: Cloud,
  device: string,
  version: number,
  rollout: number,
): Promise<DeviceRow> {
  const rank = rankOf(rollout, "canary");
  const { config } = await readRow(cloud.store, device);
  return changeDesired(cloud, device, (desired) => {
    // A device that refused its last assignment would refuse it again, and so keep the canary.
    const previous = config?.assignment === desired.id ? config.version : desired.version;
    return desired.rank < rank ? { rank, version, previous } : undefined;
  });
}

/** A device that has not got the canary yet is told nothing, and now never will be. */
export function takeBack(cloud: Cloud, device: string, rollout: number): Promise<DeviceRow> {
  const rank = rankOf(rollout, "rollback");
  return changeDesired(cloud, device, (desired) => {
    if (desired.rank >= rank) return undefined;
    return desired.rank === rankOf(rollout, "canary") ? { rank, version: desired.previous } : { rank };
  });
}

/** All that a device can fetch: the version that it is to run now. */
export async function assignedConfig(
  store: Store,
  device: string,
): Promise<Assignment & { config: RemoteConfig }> {
  const { id, version } = await desiredOf(store, device);
  return { id, version, config: version ? (await readConfig(store, version)).config : {} };
}

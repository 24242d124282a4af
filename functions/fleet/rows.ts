/** Each device's row is a mark of `skerry/fleet`, and changes in the same commit that tells the stream's readers. */
import { isDeepStrictEqual } from "node:util";
import { FLEET_STREAM, type DevicePage, type DeviceRow } from "../../shared/fleet/rows.js";
import type { Cloud } from "../cloud.js";
import type { Store } from "../store/store.js";
import { DEVICE_SET, findDevice, known } from "./registry.js";
import { fromStored, toStored } from "./stored.js";

/** `connection` is the one on which the device was last heard. Readers do not get it. */
export type StoredRow = DeviceRow & { connection?: string };
export type RowChange = Partial<Omit<StoredRow, "device" | "revision">>;

// A reader who falls further behind lists the fleet again.
const RETENTION = { maxAgeMs: 86_400_000, maxBytes: 16 * 2 ** 20 };
const READ_AT_ONCE = 500;

const shown = ({ connection: _, ...row }: StoredRow): DeviceRow => row;

async function firstRow(store: Store, device: string): Promise<StoredRow> {
  const enrolledAt = new Date(known(device, await findDevice(store, device)).enrolledAt).toISOString();
  return { device, tags: [], enrolledAt, online: false, revision: 0 };
}

export async function readRow(store: Store, device: string): Promise<DeviceRow> {
  const mark = await store.getMark(FLEET_STREAM, device);
  return shown(fromStored<StoredRow>(mark?.value) ?? (await firstRow(store, device)));
}

export async function readRows(store: Store, devices: string[]): Promise<DeviceRow[]> {
  const rows: DeviceRow[] = [];
  for (let i = 0; i < devices.length; i += READ_AT_ONCE)
    rows.push(...(await Promise.all(devices.slice(i, i + READ_AT_ONCE).map((id) => readRow(store, id)))));
  return rows;
}

/** Lays what `change` gives over a device's row. It runs again if another change came first. */
export async function changeRow(
  { store, streams }: Pick<Cloud, "store" | "streams">,
  device: string,
  change: (row: StoredRow) => RowChange | Promise<RowChange>,
): Promise<DeviceRow> {
  for (;;) {
    const expected = (await store.getMark(FLEET_STREAM, device))?.value;
    const before = fromStored<StoredRow>(expected) ?? (await firstRow(store, device));
    const after = JSON.parse(JSON.stringify({ ...before, ...(await change(before)) })) as StoredRow;
    if (expected && isDeepStrictEqual(before, after)) return shown(after);
    const isNews = !expected || !isDeepStrictEqual(shown(before), shown(after));
    if (isNews) after.revision++;
    const { stored } = await streams.commit(FLEET_STREAM, {
      values: isNews ? [JSON.stringify(shown(after))] : [],
      marks: [{ name: device, expected, value: toStored(after) }],
      retention: RETENTION,
    });
    if (stored) return shown(after);
  }
}

/** Shows an enrolment or a revocation in the device's row. */
export async function showStanding(cloud: Cloud, device: string): Promise<void> {
  await changeRow(cloud, device, async () => {
    const { enrolledAt, revokedAt } = known(device, await findDevice(cloud.store, device));
    const times = { enrolledAt: new Date(enrolledAt).toISOString(), revokedAt: undefined };
    return revokedAt ? { ...times, revokedAt: new Date(revokedAt).toISOString(), online: false } : times;
  });
}

export async function deviceIds(store: Store): Promise<string[]> {
  return (await store.members(DEVICE_SET)).map(({ id }) => id).sort();
}

// At three bytes a character, this still fits a message.
const PAGE_CHARACTERS = 2 ** 20;

export async function listRows(
  { store, streams }: Cloud,
  { after = "", limit = 1000 }: { after?: string; limit?: number },
): Promise<DevicePage> {
  const { offset } = await streams.head(FLEET_STREAM);
  const all = await deviceIds(store);
  const rest = all.filter((id) => id > after);
  let size = 0;
  const devices = (await readRows(store, rest.slice(0, limit))).filter(
    (row) => (size += JSON.stringify(row).length) < PAGE_CHARACTERS,
  );
  const next = devices.length < rest.length ? devices.at(-1)?.device : undefined;
  return { devices, next, total: all.length, offset };
}

import { rule } from "../../shared/codecs/shapes.js";
import { DEVICE_SUBJECT } from "../../shared/protocol/devices.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { isSegment } from "../../shared/protocol/names.js";
import type { Cloud } from "../cloud.js";
import type { Store } from "../store/store.js";
import { fromStored, toStored } from "./stored.js";

export const DeviceId = rule<string>('a device id: up to 128 of A-Z, a-z, 0-9, ".", "_" and "-"', isSegment);

/** The set whose members are the ids of all devices that ever enrolled. */
export const DEVICE_SET = "fleet/devices";

/** Times are epoch milliseconds. */
export interface DeviceRecord {
  /** The identity key, in base64url. */
  key: string;
  enrolledAt: number;
  revokedAt?: number;
  /** Enrolment tokens issued up to this time are spent. */
  spentUntil: number;
}

const recordKey = (device: string): string => `fleet/device/${device}`;

export async function findDevice(store: Store, device: string): Promise<DeviceRecord | undefined> {
  return fromStored<DeviceRecord>(await store.get(recordKey(device)));
}

export function known(device: string, record: DeviceRecord | undefined): DeviceRecord {
  if (record) return record;
  throw new SkerryError("not_found", `No device ${device} is enrolled.`);
}

/** Replaces a device's record by what `change` makes of it, even if others change it at the same time. */
export async function changeDevice(
  store: Store,
  device: string,
  change: (record: DeviceRecord | undefined) => DeviceRecord,
): Promise<DeviceRecord> {
  for (;;) {
    const text = await store.get(recordKey(device));
    const record = change(fromStored<DeviceRecord>(text));
    if (await store.compareAndSet(recordKey(device), text, toStored(record))) return record;
  }
}

/** Ends a device's connections, and refuses its key and its enrolment tokens until it gets a new one. */
export async function revokeDevice({ store, revocations }: Cloud, device: string): Promise<void> {
  await changeDevice(store, device, (found) => {
    const record = known(device, found);
    const now = Date.now();
    return { ...record, revokedAt: record.revokedAt ?? now, spentUntil: Math.max(record.spentUntil, now) };
  });
  await revocations.revoke(DEVICE_SUBJECT + device);
}

import { limitExceeded } from "../../shared/protocol/limits.js";
import type { Cloud } from "../cloud.js";
import type { Store } from "../store/store.js";
import { showStatus } from "./reports.js";
import { fromStored, toStored } from "./stored.js";

export interface Heartbeat {
  at: string;
  /** What the agent's `status()` gave. */
  status: object;
}

// A list of the whole fleet reads one of these for each device.
const STATUS_BYTES = 32 * 1024;

const keyOf = (device: string): string => `fleet/heartbeat/${device}`;

/** Keeps a device's latest status and adds it to its events. The reply sets the device's clock. */
export async function recordHeartbeat(
  cloud: Cloud,
  device: string,
  { id, status }: { id: string; status: object },
): Promise<{ now: number }> {
  const heartbeat: Heartbeat = { at: new Date().toISOString(), status };
  const event = JSON.stringify({ type: "heartbeat", ...heartbeat });
  if (Buffer.byteLength(event) > STATUS_BYTES) throw limitExceeded("The status", "statusBytes", STATUS_BYTES);
  await cloud.store.set(keyOf(device), toStored(heartbeat));
  const once = {
    name: `heartbeat/${id}`,
    expected: undefined,
    value: "",
    ttlMs: cloud.limits.duplicateWindowMs,
  };
  await cloud.streams.commit(`devices/${device}/events`, { values: [event], marks: [once] });
  await showStatus(cloud, device, status);
  return { now: Date.now() };
}

export async function lastHeartbeat(store: Store, device: string): Promise<Heartbeat | undefined> {
  return fromStored<Heartbeat>(await store.get(keyOf(device)));
}

import { DEVICE_SUBJECT } from "../../shared/protocol/devices.js";
import { hasCode } from "../../shared/protocol/errors.js";
import type { Hint } from "../../shared/protocol/messages.js";
import type { Cloud } from "../cloud.js";
import { changeRow } from "./rows.js";

/** The devices that count as online, each with the time at which it was last heard. */
const HEARD = "fleet/heard";
// A busy device costs two store operations in this time, and not with each frame.
const NOTED_EVERY_MS = 60_000;
// No connection is silent for ten minutes, since API Gateway would close it.
const SILENT_MS = 10 * 60_000 + NOTED_EVERY_MS;

const deviceOf = (subject: string): string | undefined =>
  subject.startsWith(DEVICE_SUBJECT) ? subject.slice(DEVICE_SUBJECT.length) : undefined;

/** Keeps `online` in the rows true to the relay's connections. It costs a device no traffic, and never rejects. */
export class Presence {
  #noted = new Set<string>();
  #notedSince = 0;

  constructor(private readonly cloud: Cloud) {}

  /** A frame has come. Gives nothing to wait for unless the device is due to be noted. */
  heard(subject: string, connection: string): Promise<void> | undefined {
    const device = deviceOf(subject);
    if (!device) return;
    const now = Date.now();
    if (now - this.#notedSince >= NOTED_EVERY_MS) [this.#noted, this.#notedSince] = [new Set(), now];
    if (this.#noted.has(connection)) return;
    this.#noted.add(connection);
    return this.#quietly(device, async () => {
      await this.cloud.store.putMember(HEARD, { id: device, value: String(now) });
      await changeRow(this.cloud, device, ({ online, revokedAt }) => {
        if (revokedAt) return {};
        return online
          ? { connection }
          : { connection, online: true, lastSeenAt: new Date(now).toISOString() };
      });
    });
  }

  /** A connection has ended, and is no longer among its subject's. */
  async left(subject: string): Promise<void> {
    const device = deviceOf(subject);
    if (!device) return;
    await this.#quietly(device, () =>
      changeRow(this.cloud, device, async ({ online }) =>
        online && !(await this.#isReachable(device))
          ? { online: false, lastSeenAt: new Date().toISOString() }
          : {},
      ),
    );
  }

  /** A device may have moved to a new connection. One that is listed may also have ended without a word. */
  async #isReachable(device: string): Promise<boolean> {
    const { revocations, streams, courier } = this.cloud;
    const connections = await revocations.connectionsOf(DEVICE_SUBJECT + device);
    if (!connections.length) return false;
    const stream = `devices/${device}/commands`;
    const hint = JSON.stringify({ t: "head", stream, ...(await streams.head(stream)) } satisfies Hint);
    const outcomes = await Promise.all(connections.map((id) => courier.hint(id, hint)));
    return outcomes.some((outcome) => outcome !== "gone");
  }

  async #quietly(device: string, work: () => Promise<unknown>): Promise<void> {
    await work().catch((error: unknown) =>
      this.cloud.log.warn("A device's presence was not noted.", { device, error }),
    );
  }
}

/** Finds the devices whose connection died without a `$disconnect`. */
export async function sweepSilent(cloud: Cloud): Promise<void> {
  const silent = (await cloud.store.members(HEARD)).filter(
    ({ value }) => Date.now() - Number(value) > SILENT_MS,
  );
  for (const { id: device, value } of silent) {
    const { online } = await changeRow(cloud, device, (row) => {
      // A heartbeat or a new connection may have come since the set was read.
      const seenMs = Math.max(Number(value), Date.parse(row.lastSeenAt ?? "") || 0);
      const isSilent = row.online && Date.now() - seenMs > SILENT_MS;
      return isSilent ? { online: false, lastSeenAt: new Date(seenMs).toISOString() } : {};
    }).catch((error: unknown) => {
      if (hasCode(error, "not_found")) return { online: false };
      throw error;
    });
    if (!online) await cloud.store.removeMembers(HEARD, [device]);
  }
}

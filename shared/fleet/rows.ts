/** The stream of every change to a device's row. */
export const FLEET_STREAM = "skerry/fleet";

/** Fewer records than this are on their way at any time, and are no backlog. */
export const LEAST_BACKLOG = 10;

/** What a device says of its config from the cloud. Version 0 is its local file alone. */
export interface ConfigReport {
  /** The version that it runs. */
  version: number;
  /** The last assignment that it has dealt with. */
  assignment?: string;
  /** What went wrong with that. After "refused" and "cut_off" it runs its last good version. */
  fault?: { code: "refused" | "cut_off" | "failing"; message: string };
}

/** One line of the fleet's table. Times are ISO 8601. */
export interface DeviceRow {
  device: string;
  /** Any text. */
  name?: string;
  tags: string[];
  enrolledAt: string;
  revokedAt?: string;
  online: boolean;
  /** Offline: when it was last heard. Online: its last connection or heartbeat. */
  lastSeenAt?: string;
  /** The agent's. This and the next four are as of the last heartbeat. */
  version?: string;
  link?: string;
  signalDbm?: number;
  /** Sent and received over all its links, since their counts began. */
  dataBytes?: number;
  /** Records that wait in its outbox, or 0 while they are fewer than `LEAST_BACKLOG`. */
  backlog?: number;
  /** The version of the config that it is to run. */
  desiredConfig?: number;
  config?: ConfigReport;
  /** The last one that it reported. */
  problem?: { at: string; code: string; message: string };
  /** Rises with each change, so of two rows for one device the greater is the newer. */
  revision: number;
}

export interface DevicePage {
  /** In the order of their ids. */
  devices: DeviceRow[];
  /** The `after` of the next page, if there is one. */
  next?: string;
  /** The size of the whole fleet. */
  total: number;
  /** Where to start following `skerry/fleet`, so as to miss no change to these rows. */
  offset: number;
}

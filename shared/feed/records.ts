import { isDeeper } from "../protocol/json.js";
import { DEFAULT_LIMITS } from "../protocol/limits.js";

/** Each of a device's streams has its own queue in the outbox, so that an alarm never waits behind a backlog. */
export const DEVICE_STREAMS = ["events", "messages", "readings"] as const;
export type DeviceStream = (typeof DEVICE_STREAMS)[number];

/** A value of `devices/<id>/readings`. */
export interface Reading {
  peripheral: string;
  key: string;
  /** When it was read, as ISO 8601 in UTC. */
  at: string;
  /** The text between the reply's prefix and suffix. */
  response: string;
  /** What the peripheral's decoder made of it. */
  data?: unknown;
}

/** Room for the longest reply, while a batch of one such record still fits in a message. */
export const RECORD_BYTES = 2.5 * 2 ** 20;

// A record travels inside an entry, inside a message.
const RECORD_DEPTH = DEFAULT_LIMITS.jsonDepth - 8;

const TEXT_FIELDS: Record<DeviceStream, string[]> = {
  events: ["at", "type"],
  messages: ["at", "route"],
  readings: ["at", "peripheral", "key", "response"],
};

/** Why a record may not enter this stream, if so. The device asks first, so the cloud never refuses its batch. */
export function recordFault(stream: DeviceStream, record: unknown): string | undefined {
  const fields = record as Record<string, unknown> | null;
  const missing = TEXT_FIELDS[stream].find((field) => typeof fields?.[field] !== "string");
  if (missing) return `its "${missing}" is not text`;
  if (Number.isNaN(Date.parse(fields?.at as string))) return 'its "at" is not a time';
  return isDeeper(record, RECORD_DEPTH) ? `it nests deeper than ${RECORD_DEPTH} levels` : undefined;
}

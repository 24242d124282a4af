import type { DeviceStream } from "../../shared/feed/records.js";
import { toRuns } from "../../shared/feed/numbers.js";
import type { Cloud } from "../cloud.js";

/** Records about to be stored, and the number that the first of them should have. */
export interface Sequel {
  stream: DeviceStream;
  /** The feed that first held them. */
  origin: string;
  numbers: number[];
  expected: number;
}

/** Adds an event, once, for each place where a device's records do not follow one another. */
export async function recordBreaks(cloud: Cloud, device: string, sequel: Sequel): Promise<void> {
  const { stream, origin, numbers } = sequel;
  let { expected } = sequel;
  for (const [first, count] of toRuns(numbers)) {
    if (first !== expected) {
      const event =
        first > expected
          ? { type: "gap", missing: first - expected }
          : { type: "rewound", by: expected - first };
      const name = `break/${origin}/${first}`;
      await cloud.streams.commit(`devices/${device}/events`, {
        values: [JSON.stringify({ ...event, at: new Date().toISOString(), stream, first })],
        marks: [{ name, expected: undefined, value: "", ttlMs: cloud.limits.retentionMs }],
      });
    }
    expected = first + count;
  }
}

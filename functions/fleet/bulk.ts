import * as t from "io-ts";
import { rule } from "../../shared/codecs/shapes.js";
import { Semaphore } from "../../shared/flow/semaphore.js";
import { SkerryError, type WireError } from "../../shared/protocol/errors.js";
import { DeviceId } from "./registry.js";

// As many as one call can serve well within its deadline.
export const MOST_DEVICES = 200;
const AT_ONCE = 50;

export const deviceList = (most = MOST_DEVICES): t.Type<string[]> =>
  rule(`1 to ${most} device ids`, (ids) => t.array(DeviceId).is(ids) && ids.length > 0 && ids.length <= most);

export type PerDevice<Result> = { device: string } & (
  Result | { refused: Pick<WireError, "code" | "message"> }
);

/** Runs a job for each device. One that is refused does not hold back the others. */
export function forEachDevice<Result extends object>(
  devices: string[],
  job: (device: string) => Promise<Result>,
): Promise<PerDevice<Result>[]> {
  const slots = new Semaphore(AT_ONCE);
  return settled(
    [...new Set(devices)].map(async (device) => {
      try {
        return { device, ...(await slots.run(() => job(device))) };
      } catch (error) {
        // After an outage the outcome is open, so the whole call fails, and is repeated.
        if (!(error instanceof SkerryError) || error.code === "unavailable") throw error;
        const { code, message } = error as SkerryError;
        return { device, refused: { code, message } };
      }
    }),
  );
}

/** As `Promise.all`, but leaves nothing running when it rejects. */
export async function settled<Result>(jobs: Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(jobs);
  return Promise.all(jobs);
}

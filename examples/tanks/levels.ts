// What the service and the pages both know about tanks.
import type { Inventory, Reading, Tank } from "skerry/agent";

export const EVENTS = "tanks/events";
export const LOW_PERCENT = 25;

export type GaugeReading = Omit<Reading, "data"> & { data?: Partial<Inventory> };

/** A value of the stream `tanks/events`. */
export type TankEvent = { device: string; tank: number; at: string } & (
  { type: "low"; percent: number } | { type: "delivery"; gallons: number }
);

/** Nothing for a tank whose probe gives no level. */
export function percentFull({ volume, ullage }: Tank): number | undefined {
  return volume === undefined || ullage === undefined || !(volume + ullage)
    ? undefined
    : (100 * volume) / (volume + ullage);
}

/** The gauge's lowest status bit. */
export const isFilling = ({ status }: Tank): boolean => (status & 1) === 1;

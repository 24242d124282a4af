import type { Reaction } from "skerry";
import { EVENTS, isFilling, LOW_PERCENT, percentFull, type GaugeReading, type TankEvent } from "./levels.js";

interface TankState {
  isLow: boolean;
  /** The volume outside a delivery, which during one is the volume before it. */
  restingVolume: number;
  wasFilling: boolean;
}

// Fuel sloshes. A tank must rise this far before it can go low again.
const RECOVERED_PERCENT = LOW_PERCENT + 5;

/** Raises one alert each time a tank goes low, and notes each delivery once it is over. */
export const watchTanks: Reaction<GaugeReading, Record<string, TankState>, TankEvent> = {
  from: "devices/*/readings",
  to: EVENTS,
  react({ peripheral, at, data }, { stream, state = {}, emit }) {
    for (const tank of data?.tanks ?? []) {
      const [percent, volume = 0] = [percentFull(tank), tank.volume];
      if (percent === undefined) continue;
      const key = `${peripheral}/${tank.tank}`;
      const { isLow, restingVolume, wasFilling } = state[key] ?? {
        isLow: false,
        restingVolume: volume,
        wasFilling: false,
      };
      const about = { device: stream.split("/")[1] as string, tank: tank.tank, at };
      if (!isLow && percent < LOW_PERCENT) emit({ type: "low", ...about, percent: Math.floor(percent) });
      if (wasFilling && !isFilling(tank) && volume > restingVolume)
        emit({ type: "delivery", ...about, gallons: Math.round(volume - restingVolume) });
      state[key] = {
        isLow: percent < (isLow ? RECOVERED_PERCENT : LOW_PERCENT),
        restingVolume: isFilling(tank) ? restingVolume : volume,
        wasFilling: isFilling(tank),
      };
    }
    return state;
  },
};

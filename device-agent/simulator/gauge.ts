import { checksum, ETX, SOH, TANK_FIELDS, UNKNOWN_COMMAND, type Tank } from "../peripherals/tank-gauge.js";
import type { Responder } from "./server.js";

/** Gallons and inches. A tank drains for most of its cycle, and then gets a delivery. */
export interface SimulatedTank {
  product: string;
  capacity: number;
  diameter: number;
  cycleSeconds: number;
}

const TANKS: SimulatedTank[] = [
  { product: "REGULAR", capacity: 12_000, diameter: 96, cycleSeconds: 97 },
  { product: "PREMIUM", capacity: 8000, diameter: 92, cycleSeconds: 149 },
  { product: "DIESEL", capacity: 10_000, diameter: 96, cycleSeconds: 71 },
];
const DRAINING = 0.85;
const [LOWEST, HIGHEST] = [0.12, 0.9];

const digits = (value: number, width = 2, base = 10): string =>
  value.toString(base).toUpperCase().padStart(width, "0");

function measure(tanks: SimulatedTank[], nowMs: number): (Required<Tank> & { name: string })[] {
  return tanks.map(({ product, capacity, diameter, cycleSeconds }, index) => {
    const phase = (nowMs / 1000 / cycleSeconds + index / 3) % 1;
    const fill = phase < DRAINING ? 1 - phase / DRAINING : (phase - DRAINING) / (1 - DRAINING);
    const share = LOWEST + (HIGHEST - LOWEST) * fill;
    const volume = Math.round(capacity * share * 10) / 10;
    const temperature = Math.round(600 + 40 * Math.sin(nowMs / 60_000 + index)) / 10;
    return {
      ...{ tank: index + 1, product: String(index + 1), name: product, status: phase < DRAINING ? 0 : 1 },
      ...{ volume, ullage: Math.round((capacity - volume) * 10) / 10, temperature },
      correctedVolume: Math.round(volume * (1 - 0.0007 * (temperature - 60)) * 10) / 10,
      height: Math.round(diameter * share * 100) / 100,
      water: 0.25 * index,
      waterVolume: 3 * index,
    };
  });
}

function inventoryFields(tank: Required<Tank>): string {
  const floats = Buffer.alloc(4 * TANK_FIELDS.length);
  TANK_FIELDS.forEach((field, i) => floats.writeFloatBE(tank[field], 4 * i));
  const head =
    digits(tank.tank) + tank.product + digits(tank.status, 4, 16) + digits(TANK_FIELDS.length, 2, 16);
  return head + floats.toString("hex").toUpperCase();
}

function inventoryLine(tank: Required<Tank> & { name: string }): string {
  const whole = [tank.volume, tank.correctedVolume, tank.ullage].map((n) => n.toFixed(0).padStart(10));
  const fine = [tank.height, tank.water, tank.temperature].map((n) => n.toFixed(2).padStart(9));
  return `${String(tank.tank).padStart(3)}  ${tank.name.padEnd(16)}${whole.join("")}${fine.join("")}`;
}

/** A report's fields for programs, and its lines for people. */
function report(code: string, tanks: ReturnType<typeof measure>): [string, string[]] | undefined {
  if (code === "101") return ["00", ["SYSTEM STATUS REPORT", "", "  ALL FUNCTIONS NORMAL"]];
  if (code === "111") return ["", ["PRIORITY ALARM HISTORY"]];
  if (code === "501") return ["", ["SYSTEM DATE AND TIME"]];
  if (code === "202") {
    const none = tanks.map(({ tank, product }) => `${digits(tank)}${product}00`);
    return [none.join(""), ["DELIVERY REPORT", "", ...tanks.map(({ tank, name }) => `T ${tank}:${name}`)]];
  }
  if (code !== "201") return undefined;
  const heading = "TANK PRODUCT             VOLUME TC VOLUME    ULLAGE   HEIGHT    WATER     TEMP";
  return [
    tanks.map(inventoryFields).join(""),
    ["IN-TANK INVENTORY", "", heading, ...tanks.map(inventoryLine)],
  ];
}

function answer(command: string, all: ReturnType<typeof measure>, clock: Date): string {
  const wanted = Number(command.slice(4, 6));
  const tanks = all.filter(({ tank }) => wanted === 0 || wanted === tank);
  const found = /^(i\d{5}|s50100)$/i.test(command) && tanks.length && report(command.slice(1, 4), tanks);
  if (!found) return UNKNOWN_COMMAND;
  if (/^[is]/.test(command)) {
    const body = `${command}${clock.toISOString().replace(/\D/g, "").slice(2, 12)}${found[0]}&&`;
    return body + checksum(body);
  }
  const time = clock.toLocaleString("en-US", { dateStyle: "medium", timeStyle: "short", timeZone: "UTC" });
  return ["", command, time.toUpperCase().replace(/\s/g, " "), "", ...found[1], ""].join("\r\n");
}

/** A Veeder-Root TLS gauge with tanks whose levels move, by default three, and a clock that `s50100YYMMDDHHmm` sets. */
export function simulatedGauge(now: () => number = Date.now, tanks = TANKS): Responder {
  let clockAheadMs = 0;
  return (input) => {
    const match = /\cA([sS]50100[^\cA]{10}|(?![sS]50100)[^\cA]{6})/.exec(input);
    if (!match) return undefined;
    let command = (match[1] ?? "").slice(0, 6);
    if (/^s50100/i.test(command)) {
      const time = Date.parse(match[0].slice(7).replace(/(..)(..)(..)(..)(..)/, "20$1-$2-$3T$4:$5Z"));
      if (Number.isNaN(time)) command = "";
      else clockAheadMs = time - now();
    }
    const reply = SOH + answer(command, measure(tanks, now()), new Date(now() + clockAheadMs)) + ETX;
    return { reply, consumed: match.index + match[0].length };
  };
}

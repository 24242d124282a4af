import { quote } from "../../shared/codecs/decode.js";
import type { Framing } from "../../shared/profiles/profile.js";
import type { Decoder } from "./decoder.js";

export const [SOH, ETX] = ["\x01", "\x03"];
export const UNKNOWN_COMMAND = "9999FF1B";

/** A tank's measurements, in the order in which the gauge sends them. */
export const TANK_FIELDS = [
  "volume",
  "correctedVolume",
  "ullage",
  "height",
  "water",
  "temperature",
  "waterVolume",
] as const;

/** Measurements are in the units that the gauge is set to. One that it did not send is absent. */
export type Tank = { tank: number; product: string; status: number } & Partial<
  Record<(typeof TANK_FIELDS)[number], number>
>;

/** The `data` of an inventory reading. `time` is the gauge's own clock, which knows no time zone. */
export interface Inventory {
  time: string;
  tanks: Tank[];
}

/** The four hex digits that bring the 16-bit sum of SOH and this text, which ends in "&&", to zero. */
export function checksum(text: string): string {
  const sum = Buffer.from(SOH + text, "latin1").reduce((total, byte) => total + byte, 0);
  return (-sum & 0xffff).toString(16).toUpperCase().padStart(4, "0");
}

/** The shortest decimal that stands for the same 32-bit float. */
function float(hex: string): number {
  const exact = Buffer.from(hex, "hex").readFloatBE();
  const shortened = [6, 7, 8, 9].map((digits) => Number(exact.toPrecision(digits)));
  return shortened.find((candidate) => Math.fround(candidate) === exact) ?? exact;
}

function readInventory(fields: string): Inventory {
  const clock = /^(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)/.exec(fields);
  if (!clock) throw new Error("the inventory does not start with a time");
  const tanks: Tank[] = [];
  for (let rest = fields.slice(10); rest;) {
    const [, number, product = "", status = "", count = ""] =
      /^(\d\d)(.)([\dA-F]{4})([\dA-F]{2})/i.exec(rest) ?? [];
    const end = 9 + 8 * parseInt(count, 16);
    if (!(end <= rest.length)) throw new Error(`the inventory breaks off after ${tanks.length} tanks`);
    const tank: Tank = { tank: Number(number), product, status: parseInt(status, 16) };
    TANK_FIELDS.slice(0, parseInt(count, 16)).forEach((field, i) => {
      const hex = rest.slice(9 + 8 * i, 17 + 8 * i);
      // A gauge fills a field with "?" when its probe gives no value.
      if (/^[\dA-F]{8}$/i.test(hex) && Number.isFinite(float(hex))) tank[field] = float(hex);
    });
    tanks.push(tank);
    rest = rest.slice(end);
  }
  return { time: `20${clock[1]}-${clock[2]}-${clock[3]}T${clock[4]}:${clock[5]}`, tanks };
}

/** Checks a Veeder-Root TLS gauge's replies, and decodes its inventory (`i201`). Other commands pass. */
export const tankGauge: Decoder = ({ command, response }) => {
  if (!/^[is]\d\w\w\d\d/i.test(command)) return undefined;
  const code = command.slice(0, 6);
  if (response === UNKNOWN_COMMAND) throw new Error(`the gauge does not know ${code}`);
  if (!response.trimStart().startsWith(code)) throw new Error(`${quote(response)} does not answer ${code}`);
  if (/^[IS]/.test(code)) {
    // Replies for people have no checksum.
    if (/(?![\s\cG])\p{Cc}/u.test(response)) throw new Error("there is line noise in it");
    return undefined;
  }
  const [body, stated] = [response.slice(0, -4), response.slice(-4).toUpperCase()];
  if (!body.endsWith("&&")) throw new Error("its checksum is missing");
  if (checksum(body) !== stated) throw new Error(`its checksum is ${quote(stated)}, not "${checksum(body)}"`);
  return code.startsWith("i201") ? readInventory(body.slice(6, -2)) : undefined;
};

export function isFramedLikeGauge({ commandPrefix, responsePrefix, responseSuffix }: Framing): boolean {
  return commandPrefix === SOH && responsePrefix === SOH && responseSuffix === ETX;
}

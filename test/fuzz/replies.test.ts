import fc from "fast-check";
import { expect } from "vitest";
import { Framer } from "../../device-agent/peripherals/framer.js";
import { checksum, tankGauge } from "../../device-agent/peripherals/tank-gauge.js";
import { simulatedGauge } from "../../device-agent/simulator/gauge.js";
import { fuzz, inReads, mutated, readLengths, soup } from "./fuzz.js";

const BYTES = ["\x01", "\x03", "\r", "\n", ">", "a", "\xff"];
const mark = soup(BYTES, 3);

function repliesIn(reads, prefix, suffix) {
  const framer = new Framer(prefix, suffix);
  return reads
    .flatMap((read) => framer.push(read))
    .flatMap(({ kind, text }) => (kind === "reply" ? [text] : []));
}

fuzz(
  "any bytes give the same replies however they are split, and each stood between the marks",
  [mark, mark.filter(Boolean), soup(BYTES, 60), readLengths],
  (prefix, suffix, bytes, lengths) => {
    const replies = repliesIn([bytes], prefix, suffix);
    expect(repliesIn(inReads(bytes, lengths), prefix, suffix)).toEqual(replies);
    for (const reply of replies)
      expect([bytes.includes(prefix + reply + suffix), reply.includes(suffix)]).toEqual([true, false]);
  },
  { runs: 2000 },
);

fuzz(
  "every whole reply is found among noise",
  [fc.array(fc.tuple(soup(["x", "\r", "\x03"], 4), soup(["1", "\r", "\xff"], 9))), readLengths],
  (parts, lengths) => {
    const bytes = parts.map(([noise, reply]) => `${noise}\x01${reply}\x03`).join("");
    expect(repliesIn(inReads(bytes, lengths), "\x01", "\x03")).toEqual(parts.map(([, reply]) => reply));
  },
);

const INVENTORY = simulatedGauge(() => Date.UTC(2026, 0, 1))("\x01i20100").reply.slice(1, -1);
const decoded = (response) => tankGauge({ command: "i20100", response });

fuzz(
  "a garbled inventory with a right checksum decodes to plain numbers, or is refused in words",
  [mutated([INVENTORY.slice(0, -6)], ["0", "FF", "7F800000", "7FC00000", "?", "&&", "\n"])],
  (body) => {
    let data;
    try {
      data = decoded(`${body}&&${checksum(`${body}&&`)}`);
    } catch (error) {
      return expect(error.constructor).toBe(Error);
    }
    for (const { product: _, ...numbers } of data.tanks)
      expect(Object.values(numbers).every(Number.isFinite)).toBe(true);
  },
);

fuzz(
  "one wrong byte never changes what an inventory says",
  [fc.nat(INVENTORY.length - 5), fc.integer({ min: 1, max: 255 })],
  (at, flip) => {
    const wrong = String.fromCharCode(INVENTORY.charCodeAt(at) ^ flip);
    expect(() => decoded(INVENTORY.slice(0, at) + wrong + INVENTORY.slice(at + 1))).toThrow(
      /checksum|does not answer/,
    );
  },
);

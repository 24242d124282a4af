import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Telnet } from "../../device-agent/peripherals/telnet.js";
import { TelnetInput } from "../../device-agent/shell/telnet-input.js";
import { fuzz, inReads, readLengths, soup } from "./fuzz.js";

const BYTES = [0xff, 0xff, 0xfa, 0xf0, 0xf4, 0xfb, 0xfc, 0xfd, 0xfe, 0, 1, 3, 31, 13, 10, 22, 97].map(
  (byte) => String.fromCharCode(byte),
);
const bytesOf = (text) => Buffer.from(text, "latin1");

/** Whole commands: a lone one, a negotiation, and a block with a doubled IAC in it. */
const command = fc.constantFrom(
  "",
  "\xff\xf1",
  "\xff\xfb\x01",
  "\xff\xfd\xff",
  "\xff\xfe\x03",
  "\xff\xfa\x18\xff\xff\xf0x\xff\xf0",
);

function fromInstrument(reads) {
  const telnet = new Telnet();
  const results = reads.map((read) => telnet.receive(bytesOf(read)));
  return ["data", "answer"].map((part) =>
    Buffer.concat(results.map((result) => result[part])).toString("latin1"),
  );
}

async function fromOperator(reads) {
  const columns = [];
  const input = new TelnetInput((count) => columns.push(count));
  const keys = buffer(input).then(
    (bytes) => bytes.toString("latin1"),
    () => "refused",
  );
  for (const read of reads) input.write(bytesOf(read));
  input.end();
  return [await keys, columns];
}

fuzz(
  "an instrument's bytes give the same data and answers however they are split",
  [soup(BYTES, 60), readLengths],
  (bytes, lengths) => {
    const [data, answer] = fromInstrument([bytes]);
    expect(fromInstrument(inReads(bytes, lengths))).toEqual([data, answer]);
    expect(answer).toMatch(/^(\xff[\xfb-\xfe][^])*$/);
  },
);

fuzz(
  "an instrument's data comes through whole, between any commands",
  [fc.array(fc.tuple(command, soup(["a", "\xff", "\xf0", "\r\n", "\x01"], 5))), readLengths],
  (parts, lengths) => {
    const bytes = parts
      .map(([before, data]) => before + Telnet.escape(bytesOf(data)).toString("latin1"))
      .join("");
    expect(fromInstrument(inReads(bytes, lengths))[0]).toBe(parts.map(([, data]) => data).join(""));
  },
);

const negotiations = soup(
  [..."\xfb\xfc\xfd\xfe"].flatMap((verb) => [..."\0\x01\x03"].map((option) => `\xff${verb}${option}`)),
);

fuzz(
  "two ends that answer each other fall silent",
  [fc.oneof(soup(BYTES, 60), negotiations)],
  (opening) => {
    const ends = [new Telnet(), new Telnet()];
    let said = bytesOf(opening);
    for (let turn = 0; turn < 20; turn++) said = ends[turn % 2].receive(said).answer;
    expect(said).toHaveLength(0);
  },
  { examples: [["\xff\xfb\x03\xff\xfc\x03"], ["\xff\xfd\0\xff\xfe\0"]] },
);

test("an instrument may turn an option on and off around each of its replies", () => {
  const [, answer] = fromInstrument(Array(20).fill("\xff\xfb\0reply\xff\xfc\0"));
  expect(answer).toBe("\xff\xfd\0\xff\xfe\0".repeat(20));
});

fuzz(
  "an operator's bytes give the same keys and widths however they are split",
  [soup([...BYTES, "GET ", "OPTIONS ", "\xff\xfa\x1f"], 40), readLengths],
  async (bytes, lengths) => {
    expect(await fromOperator(inReads(bytes, lengths))).toEqual(await fromOperator([bytes].filter(Boolean)));
  },
);

fuzz(
  "an operator's keys and any width come through, between any commands",
  [fc.array(fc.tuple(command, soup(["a", "é", "\x1b"], 4))), fc.nat(65_535), readLengths],
  async (parts, width, lengths) => {
    const size = Telnet.escape(Buffer.from([width >> 8, width & 255, 0, 24])).toString("latin1");
    const bytes = `\xff\xfa\x1f${size}\xff\xf0${parts.flat().join("")}`;
    expect(await fromOperator(inReads(bytes, lengths))).toEqual([
      parts.map(([, keys]) => keys).join(""),
      [width],
    ]);
  },
);

import fc from "fast-check";
import { expect, test } from "vitest";
import { Framer, REPLY_BYTES } from "../../../device-agent/peripherals/framer.js";
import { Telnet } from "../../../device-agent/peripherals/telnet.js";

const replies = (pieces) => pieces.filter(({ kind }) => kind === "reply").map(({ text }) => text);

function cut(text, places) {
  const edges = [0, ...places.map((place) => place % (text.length + 1)).sort((a, b) => a - b), text.length];
  return edges.slice(1).map((end, i) => text.slice(edges[i], end));
}

test.for([
  ["\x01", "\x03"],
  ["<<a", "aab>"],
  ["", "\r\n"],
  ["\r\n", "\r\nOK\r\n"],
  ["~", "~"],
])("replies between %j are found wherever the bytes are cut", ([prefix, suffix]) => {
  const body = fc
    .string({ unit: fc.constantFrom(..."ab<\r\n\xff0") })
    .filter((text) => (text + suffix).indexOf(suffix) === text.length);
  fc.assert(
    fc.property(fc.array(body), fc.array(fc.nat()), (bodies, places) => {
      const framer = new Framer(prefix, suffix);
      const chunks = cut(bodies.map((text) => prefix + text + suffix).join(""), places);
      expect(replies(chunks.flatMap((chunk) => framer.push(chunk)))).toEqual(bodies);
    }),
  );
});

test("a reply that was cut off does not spoil the next", () => {
  expect(new Framer("\x01", "\x03").push("?\x01half\x01whole\x03")).toEqual([
    { kind: "noise", text: "?" },
    { kind: "noise", text: "half" },
    { kind: "reply", text: "whole" },
  ]);
});

test("an endless reply is told once, and its end is not taken for a reply", () => {
  const framer = new Framer("", "\n");
  const pieces = ["x".repeat(REPLY_BYTES), "x", "x".repeat(REPLY_BYTES), "x\nnext\n"].flatMap((text) =>
    framer.push(text),
  );
  expect(pieces).toEqual([{ kind: "endless" }, { kind: "reply", text: "next" }]);
});

test("telnet commands are removed and answered once, wherever the bytes are cut", () => {
  const stream =
    "\xff\xfb\x01a\xff\xfb\x03\xff\xfb\x03\xff\xfd\x18b\xff\xfa\x18\xff\xff\x01\xff\xf0\xff\xffc\r\0\xff\xf1d";
  fc.assert(
    fc.property(fc.array(fc.nat()), (places) => {
      const telnet = new Telnet();
      const results = cut(stream, places).map((chunk) => telnet.receive(Buffer.from(chunk, "latin1")));
      const all = (field) => Buffer.concat(results.map((result) => result[field])).toString("latin1");
      expect(all("data")).toBe("ab\xffc\rd");
      expect(all("answer")).toBe("\xff\xfe\x01\xff\xfd\x03\xff\xfc\x18");
    }),
  );
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { Rejoiner, mostParts, pack, split } from "../../../shared/protocol/frames.js";
import { toJson, utf8Length } from "../../../shared/protocol/json.js";

const SEEDED = { seed: 20_261_221, numRuns: 150 };

// Short awkward texts, repeated until they cross frame boundaries at every alignment.
const unit = fc.constantFrom("a", '"', "\\", "\n", "é", "€", "😀", "\ud83d", "\u2028", "\0");
const text = fc
  .tuple(fc.string({ unit, minLength: 1, maxLength: 7 }), fc.nat(30_000))
  .map(([s, n]) => s.repeat(n));

test("no frame is over 32 KB, and messages come out whole and in order", () => {
  const property = fc.property(fc.array(text, { maxLength: 5 }), (values) => {
    const messages = values.map((value, id) => JSON.stringify({ t: "ok", id, value }));
    const frames = pack(
      messages.flatMap((message, id) => split(id, message, () => "0123456789abcdef")),
      Number.MAX_SAFE_INTEGER,
    );
    for (const frame of frames) expect(Buffer.byteLength(frame)).toBeLessThanOrEqual(32_768);

    const rejoiners = values.map(() => new Rejoiner());
    const arrived = frames.flatMap((frame) => JSON.parse(Buffer.from(frame).toString()).m);
    const whole = arrived
      .map((m) => (m.t === "part" ? JSON.parse(rejoiners[m.id].add(m) ?? "null") : m))
      .filter(Boolean);
    expect(whole.map(({ value }) => value)).toEqual(values);
  });
  fc.assert(property, SEEDED);
});

test("parts rejoin in any order and with repeats, and never while one is missing", () => {
  const property = fc.property(text, fc.infiniteStream(fc.nat()), (value, draws) => {
    const message = JSON.stringify(`${value}${"x".repeat(40_000)}`);
    const parts = split(1, message).map((part) => JSON.parse(part));
    expect(parts.length).toBeLessThanOrEqual(mostParts(Buffer.byteLength(message)));
    const [rejoiner, missing] = [new Rejoiner(), new Set(parts)];
    for (let round = 0; missing.size > 0; round++) {
      const choices = round % 2 ? [...missing] : parts;
      const part = choices[draws.next().value % choices.length];
      missing.delete(part);
      expect(rejoiner.add(part) === message).toBe(missing.size === 0);
    }
  });
  fc.assert(property, SEEDED);
});

test("parts of two different replies to one request are never mixed", () => {
  const [a, b] = ["a", "b"].map((letter) =>
    split(1, `"${letter.repeat(40_000)}"`, () => letter).map((p) => JSON.parse(p)),
  );
  const rejoiner = new Rejoiner();
  expect([a[0], b[1], a[1]].map((part) => rejoiner.add(part))).toEqual([
    undefined,
    undefined,
    `"${"a".repeat(40_000)}"`,
  ]);
});

test("small messages share a frame, up to 512", () => {
  expect(pack(Array(513).fill("{}")).map((frame) => JSON.parse(frame).m.length)).toEqual([512, 1]);
});

test("the byte count of JSON text is UTF-8's", () => {
  const property = fc.property(
    fc.string({ unit: "binary" }),
    (s) => utf8Length(toJson(s)) === Buffer.byteLength(toJson(s)),
  );
  fc.assert(property, SEEDED);
});

test("a value that is not JSON, or is too deep, gets an error that says so", () => {
  const circle = {};
  circle.self = circle;
  for (const value of [undefined, () => {}, 1n, circle]) expect(() => toJson(value)).toThrow(/not JSON/);
  const nested = (depth) => JSON.parse(`${"[".repeat(depth)}${"]".repeat(depth)}`);
  expect(toJson(nested(64), 64)).toHaveLength(128);
  expect(() => toJson(nested(65), 64)).toThrow(/jsonDepth \(64\)/);
});

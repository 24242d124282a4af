import fc from "fast-check";
import { expect } from "vitest";
import { parseFrame, parseMessage } from "../../functions/relay/parse.js";
import { Rejoiner, pack, split } from "../../shared/protocol/frames.js";
import { startApp } from "../support/stack.js";
import { fuzz, mutated, refusalOf } from "./fuzz.js";

const MESSAGES = [
  { t: "hello" },
  { t: "ping", streams: ["a/b"] },
  { t: "call", route: "echo.echo", input: { a: 1 }, timeoutMs: 5000 },
  { t: "cancel", call: 1 },
  { t: "append", stream: "a", producer: "producer-1", seq: 0, ageMs: 0, values: [1, "é"] },
  { t: "read", stream: "a", from: { offset: 1, epoch: 2 }, limit: 3, follow: true },
  { t: "read", stream: "a", from: { last: 1 } },
  { t: "read", stream: "a", from: { time: 1 } },
  { t: "unfollow", stream: "a" },
  { t: "join", room: "r", state: {}, rev: 1, ttlMs: 1000, changed: true, digest: "d" },
  { t: "leave", room: "r", rev: 2 },
  { t: "send", room: "r", value: 1 },
  { t: "part", index: 0, count: 2, text: "{" },
];
const frameOf = (message) => JSON.stringify({ v: 1, m: [{ ...message, id: 1 }] });
const PIECES = [
  '"',
  "{",
  "}",
  "[",
  "]",
  ",",
  ":",
  "null",
  "-",
  "1e999",
  ".5",
  "\\u0000",
  "\\ud800",
  '"__proto__":',
];

const EDGES = [
  0,
  -1,
  0.5,
  2 ** 31,
  2 ** 53 - 1,
  1e308,
  "",
  "\0",
  "\ud800",
  "__proto__",
  "constructor",
  [],
  [[]],
  null,
];
const odd = fc.oneof(fc.constantFrom(...EDGES, { toString: 1 }, undefined), fc.jsonValue({ maxDepth: 2 }));

/** A good message with one field, at any depth, replaced. */
const oddMessage = fc
  .tuple(fc.constantFrom(...MESSAGES), fc.nat(), fc.nat(), odd)
  .map(([good, outer, inner, value]) => {
    const message = structuredClone(good);
    const keyOf = (object, n) => Object.keys(object)[n % Object.keys(object).length];
    const key = keyOf(message, outer);
    if (typeof message[key] === "object" && inner % 2) message[key][keyOf(message[key], inner >> 1)] = value;
    else message[key] = value;
    return message;
  });

fuzz(
  "any text is a frame of messages, or is refused with a code and a short line",
  [fc.oneof(mutated(MESSAGES.map(frameOf), PIECES), oddMessage.map(frameOf))],
  (text) => {
    const refusal = refusalOf(() => parseFrame(text).m.forEach(parseMessage));
    if (refusal)
      expect(`${refusal.code} ${refusal.message}`).toMatch(/^(bad_frame|unsupported_version) [^\n]{1,1000}$/);
    else
      expect(JSON.parse(text).m.every(({ id, t }) => Number.isSafeInteger(id) && typeof t === "string")).toBe(
        true,
      );
  },
  { runs: 2000 },
);

let relay;
fuzz(
  "a running relay answers every odd message, and never with an internal error",
  [oddMessage],
  async (message) => {
    relay ??= await startApp({ services: { echo: { echo: (input) => input } } }).then((app) => app.socket());
    const reply = await relay.ask(message);
    relay.received.length = 0;
    expect(reply.error?.code ?? "none").not.toMatch(/internal|unavailable/);
  },
);

const run = fc.tuple(
  fc.constantFrom("a", '"', "\\", "\n", "é", "€", "🛢", "\ud800", "\udc00"),
  fc.nat(40_000),
);
fuzz(
  "a message of any text rejoins from its frames in any order, and no frame is over 32 KB",
  [fc.array(run, { maxLength: 4 }), fc.nat()],
  (runs, turn) => {
    const message = JSON.stringify({
      t: "ok",
      id: 7,
      value: runs.map(([unit, count]) => unit.repeat(count)).join(""),
    });
    const frames = pack(
      split(2 ** 53 - 1, message, () => "0123456789abcdef"),
      2 ** 53 - 1,
    );
    for (const frame of frames) expect(Buffer.byteLength(frame)).toBeLessThanOrEqual(32_768);
    const parts = frames.flatMap((frame) => JSON.parse(Buffer.from(frame).toString()).m);
    parts.push(...parts.splice(0, turn % parts.length).reverse());
    const rejoiner = new Rejoiner();
    const whole =
      parts[0].t === "part" ? parts.map((part) => rejoiner.add(part)).at(-1) : JSON.stringify(parts[0]);
    expect(whole === message).toBe(true);
  },
  { runs: 40 },
);

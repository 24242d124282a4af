import { describe, expect, test, vi } from "vitest";
import { split } from "../../../shared/protocol/frames.js";
import { collect, startApp } from "../../support/stack.js";

const append = { t: "append", stream: "notes", producer: "producer-1", seq: 0, values: [1] };
const frame = (...m) => JSON.stringify({ v: 1, m });
const nested = (depth) => `${"[".repeat(depth)}${"]".repeat(depth)}`;

describe("a bad frame gets a coded error, stores nothing and disturbs no one", () => {
  const cases = [
    ["text that is not JSON", "{", "bad_frame", /not JSON/],
    ["nothing", "", "bad_frame", /not JSON/],
    ["null", "null", "bad_frame", /version/],
    ["a later version", '{"v":2,"m":[]}', "unsupported_version", /speaks 1/],
    ["no messages", '{"v":1}', "bad_frame", /m: expected/],
    ["a message without an id", frame(append), "bad_frame", /m\[0\]\.id/],
    ["too many messages", frame(...Array(513).fill({ id: 1 })), "limit_exceeded", /messagesPerFrame/],
    ["an unknown type", frame({ t: "constructor", id: 1 }), "bad_frame", /no message type/],
    [
      "a hash tag in a name",
      frame({ ...append, id: 1, stream: "{notes}" }),
      "bad_frame",
      /stream: expected a name/,
    ],
    [
      "a negative sequence",
      frame({ ...append, id: 1, seq: -1 }),
      "bad_frame",
      /seq: expected a whole number/,
    ],
    ["no values", frame({ ...append, id: 1, values: [] }), "bad_frame", /values/],
    [
      "two starts",
      frame({ t: "read", id: 1, stream: "notes", from: { last: 1, time: 1 } }),
      "bad_frame",
      /from/,
    ],
    [
      "deep nesting",
      frame({ ...append, id: 1, values: [1, 0] }).replace("1,0", `1,${nested(10_000)}`),
      "limit_exceeded",
      /jsonDepth/,
    ],
    ["a reserved stream", frame({ ...append, id: 1, stream: "devices/a/readings" }), "forbidden", /reserved/],
    [
      "a part beyond its count",
      frame({ t: "part", id: 1, index: 2, count: 2, text: "" }),
      "bad_frame",
      /Part 2/,
    ],
    [
      "too many parts",
      frame({ t: "part", id: 1, index: 0, count: 1e9, text: "" }),
      "limit_exceeded",
      /messageBytes/,
    ],
    [
      "parts that are not JSON",
      frame(...[0, 1].map((index) => ({ t: "part", id: 1, index, count: 2, text: "\0" }))),
      "bad_frame",
      /not JSON/,
    ],
  ];

  test.each(cases)("%s", async (_, text, code, message) => {
    const app = await startApp();
    const [sender, bystander] = [await app.socket(), await app.client()];
    const seen = await collect(bystander.stream("notes"));
    sender.socket.send(text);
    expect((await sender.take(({ t }) => t === "error")).error).toMatchObject({
      code,
      message: expect.stringMatching(message),
    });

    expect(await sender.ask({ ...append, values: ["after"] })).toMatchObject({ t: "ok", value: 0 });
    await expect.poll(() => seen.values).toEqual(["after"]);
    expect(app.logs).toEqual([]);
  });
});

test("a bad message does not fail the good ones in its frame", async () => {
  const socket = await (await startApp()).socket();
  socket.send({ t: "nonsense", id: 1 }, { ...append, id: 2 });
  expect(await socket.take(({ id }) => id === 2)).toEqual({ t: "ok", id: 2, value: 0 });
});

test.each([
  ["an oversized frame", frame({ ...append, id: 1, values: ["x".repeat(33_000)] }), 1009],
  ["a binary frame", Buffer.from(frame({ ...append, id: 1 })), 1003],
])("%s ends its own connection with API Gateway's code, and no other", async (_, data, code) => {
  const app = await startApp();
  const [sender, bystander] = [await app.socket(), await app.socket()];
  sender.socket.send(data);
  expect(await sender.closed).toBe(code);
  expect(await bystander.ask(append)).toMatchObject({ t: "ok", value: 0 });
});

test("parts that add up to more than messageBytes are refused and cleared away", async () => {
  const app = await startApp({ limits: { messageBytes: 50_000 } });
  const socket = await app.socket();
  for (const part of split(1, JSON.stringify({ ...append, id: 1, values: ["x".repeat(60_000)] })))
    socket.send(JSON.parse(part));
  expect((await socket.take(({ t }) => t === "error")).error.message).toMatch(/messageBytes \(50000\)/);
  expect((await app.cloud.streams.head("notes")).offset).toBe(0);
});

test("one subscription more than the limit is refused, until another is stopped", async () => {
  const client = await (await startApp({ limits: { subscriptions: 2 } })).client();
  const [first] = [await collect(client.stream("a")), await collect(client.stream("b"))];
  await expect(collect(client.stream("c"))).rejects.toMatchObject({
    code: "limit_exceeded",
    data: { limit: "subscriptions" },
  });
  first.stop();
  await collect(client.stream("c"));
});

test("past 64 MiB of unsent results, a connection's calls are refused until it has taken them", async () => {
  let runs = 0;
  const fill = () => (runs++, "x".repeat(4_000_000));
  const app = await startApp({
    services: { s: { fill, fillLater: async () => fill(), small: async () => 1 } },
  });
  const caller = await app.socket();
  // Only the frames with a whole reply travel, which spares the test 68 MB of parts.
  const send = app.cloud.push.send.bind(app.cloud.push);
  vi.spyOn(app.cloud.push, "send").mockImplementation(async (to, text) =>
    /"t":"(ok|error)"/.test(text) ? send(to, text) : "sent",
  );
  const names = ["fillLater", "small", ...Array(19).fill("fill")];
  caller.send(...names.map((name, i) => ({ t: "call", id: 100 + i, route: `s.${name}`, timeoutMs: 28_000 })));
  const replyTo = (id) => caller.take((reply) => reply.id === id && reply.t !== "part");
  expect(await replyTo(100)).toMatchObject({ error: { data: { limit: "unsentReplyBytes" } } });
  expect(await replyTo(101)).toMatchObject({ value: 1 });
  for (const id of [119, 120]) expect(await replyTo(id)).toMatchObject({ error: { code: "throttled" } });
  expect(runs).toBe(18);
  expect(await caller.ask({ t: "call", route: "s.small" })).toMatchObject({ value: 1 });
});

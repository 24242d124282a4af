import { expect, test, vi } from "vitest";
import { split } from "../../../shared/protocol/frames.js";
import { storeFull } from "../../../functions/store/failures.js";
import { collect, startApp } from "../../support/stack.js";

const batch = (seq, values, more = {}) => ({
  t: "append",
  stream: "notes",
  producer: "producer-1",
  seq,
  values,
  ...more,
});
const stored = async (app) =>
  (await app.cloud.streams.read("notes", "start")).entries.map(({ value }) => JSON.parse(value));

test("a repeated batch is stored once and gets the same offset, also on another connection", async () => {
  const app = await startApp();
  const [first, second] = [await app.socket(), await app.socket()];
  await first.ask(batch(0, ["a"]));
  const replies = await Promise.all([first, second, first].map((socket) => socket.ask(batch(1, ["b", "c"]))));
  expect(replies.map(({ value }) => value)).toEqual([1, 1, 1]);
  expect(await stored(app)).toEqual(["a", "b", "c"]);
});

test("a batch that comes early is refused, and one that comes late stores nothing", async () => {
  const app = await startApp();
  const socket = await app.socket();
  expect((await socket.ask(batch(1, ["b"]))).error).toMatchObject({
    code: "out_of_order",
    data: { expected: 0 },
  });
  await socket.ask(batch(0, ["a"]));
  await socket.ask(batch(1, ["b"]));
  expect((await socket.ask(batch(0, ["a"]))).error.code).toBe("conflict");
  expect(await stored(app)).toEqual(["a", "b"]);
});

test("producer ids belong to the subject, so no one can take another's", async () => {
  const app = await startApp();
  await (await app.socket(await app.token(["*"], { subject: "other" }))).ask(batch(0, ["theirs"]));
  await (await app.socket()).ask(batch(0, ["mine"]));
  expect(await stored(app)).toEqual(["theirs", "mine"]);
});

test("a retry older than the duplicate window fails as outcome unknown", async () => {
  const app = await startApp();
  const reply = await (await app.socket()).ask(batch(0, ["a"], { ageMs: 86_400_001 }));
  expect([reply.error.code, await stored(app)]).toEqual(["outcome_unknown", []]);
});

test("200 KB of text with emoji, whose parts are handled out of order, is one identical message", async () => {
  const app = await startApp();
  const seen = await collect((await app.client()).stream("notes"));
  const socket = await app.socket();
  const text = 'a😀"é'.repeat(25_000);
  const parts = split(7, JSON.stringify({ ...batch(0, [text]), id: 7 })).map((part) => JSON.parse(part));
  for (const part of [parts[1], ...parts.toReversed()]) {
    socket.send(part);
    await socket.take(({ t, index }) => t === "received" && index === part.index);
  }
  expect(await socket.take(({ t }) => t === "ok")).toEqual({ t: "ok", id: 7, value: 0 });
  await expect.poll(() => seen.values).toEqual([text]);
  expect(await socket.ask({ t: "hello" })).toMatchObject({ t: "ok" });
});

test("a full store gives a coded error and a metric, and blocks no later append", async () => {
  const app = await startApp();
  const stream = (await app.client()).stream("notes");
  await stream.append("a");
  vi.spyOn(app.cloud.store, "append").mockRejectedValueOnce(storeFull(new Error("disk")));
  await expect(stream.append("b")).rejects.toMatchObject({ code: "store_full" });
  expect(await stream.append("c")).toBe(1);
  expect(app.cloud.metrics.snapshot()).toContainEqual({ name: "StoreFull", labels: {}, count: 1 });
});

test("nothing is acknowledged or pushed before the store has committed it", async () => {
  const app = await startApp();
  const socket = await app.socket();
  await socket.ask({ t: "read", stream: "notes", from: "now", follow: true });
  const { append } = app.cloud.store;
  let commit;
  const held = new Promise((resolve) => (commit = resolve));
  const spy = vi
    .spyOn(app.cloud.store, "append")
    .mockImplementation((...args) => held.then(() => append(...args)));
  const acknowledged = socket.ask(batch(0, ["a"]));
  await expect.poll(() => spy).toHaveBeenCalled();
  const outcomes = [];
  void acknowledged.then(() => outcomes.push("acknowledged"));
  await socket.ask({ t: "hello" });
  expect([outcomes, socket.received]).toEqual([[], []]);
  commit();
  expect(await acknowledged).toMatchObject({ t: "ok", value: 0 });
});

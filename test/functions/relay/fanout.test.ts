import { expect, test, vi } from "vitest";
import { collect, startApp } from "../../support/stack.js";

const follow = { t: "read", stream: "notes", from: "now", follow: true };
const followers = async (app) => (await app.cloud.store.members("followers/notes")).map(({ id }) => id);

test("when the second of three subscribers answers 410, the others get the entry and it is removed", async () => {
  const app = await startApp();
  const sockets = [await app.socket(), await app.socket(), await app.socket()];
  await sockets[0].ask(follow);
  const [first] = await followers(app);
  await sockets[1].ask(follow);
  const dead = (await followers(app)).find((id) => id !== first);
  await sockets[2].ask(follow);
  const send = app.cloud.push.send.bind(app.cloud.push);
  vi.spyOn(app.cloud.push, "send").mockImplementation(async (id, frame) =>
    id === dead ? "gone" : send(id, frame),
  );

  expect(await (await app.client()).stream("notes").append("a")).toBe(0);
  for (const socket of [sockets[0], sockets[2]])
    expect((await socket.take(({ t }) => t === "entries")).values).toEqual(["a"]);
  await expect.poll(() => followers(app)).toHaveLength(2);
  expect(await followers(app)).not.toContain(dead);
});

test("a push that gets 429 is sent again, and its subscriber is kept", async () => {
  const app = await startApp();
  const socket = await app.socket();
  await socket.ask(follow);
  vi.spyOn(app.cloud.push, "send").mockResolvedValueOnce("throttled").mockResolvedValueOnce("throttled");
  await app.cloud.streams.commit("notes", { values: ["1"] });
  expect((await socket.take(({ t }) => t === "entries")).values).toEqual([1]);
  expect(await followers(app)).toHaveLength(1);
});

test("a large audience is handed on to further invocations, with a bounded number of pushes at once", async () => {
  const app = await startApp();
  const audience = Array.from({ length: 1100 }, (_, i) => `connection-${i}`);
  await Promise.all(audience.map((id) => app.cloud.store.putMember("followers/notes", { id, value: "" })));
  const invocations = vi.spyOn(app.cloud.invoker, "invokeLater");
  const [reached, load] = [[], { now: 0, most: 0 }];
  vi.spyOn(app.cloud.push, "send").mockImplementation(async (id) => {
    load.most = Math.max(load.most, ++load.now);
    await new Promise(setImmediate);
    load.now--;
    return reached.push(id) && "sent";
  });
  await app.cloud.streams.commit("notes", { values: ["1"] });
  await expect.poll(() => reached.toSorted()).toEqual(audience.toSorted());
  expect([invocations.mock.calls.length, load.most]).toEqual([4, 48]);
});

test("appends made in one tick cost one commit and one push to each subscriber", async () => {
  const app = await startApp();
  const seen = await collect((await app.client()).stream("notes"));
  const stream = (await app.client()).stream("notes");
  const [commits, pushes] = [vi.spyOn(app.cloud.store, "append"), vi.spyOn(app.cloud.push, "send")];
  await Promise.all(Array.from({ length: 100 }, (_, i) => stream.append(i)));
  await expect.poll(() => seen.values).toHaveLength(100);
  expect(commits).toHaveBeenCalledTimes(1);
  expect(pushes.mock.calls.filter(([, frame]) => frame.includes('"t":"entries"'))).toHaveLength(1);
});

test("a reader that stops reading is refused pushes, while the others get everything", async () => {
  const app = await startApp();
  const stalled = await app.socket();
  await stalled.ask(follow);
  const [stalledId] = await followers(app);
  stalled.socket.pause();
  const seen = await collect((await app.client()).stream("notes"));
  const value = JSON.stringify("x".repeat(30_000));
  let appended = 0;
  while ((await app.cloud.push.send(stalledId, "{}")) === "sent") {
    await Promise.all(
      Array.from({ length: 20 }, () => app.cloud.streams.commit("notes", { values: [value] })),
    );
    // The kernel's buffers hold a few megabytes, and the gateway's one more.
    expect((appended += 20)).toBeLessThan(1500);
  }
  await expect.poll(() => seen.values.length).toBe(appended);
});

test("a connection's subscriptions are cleared away when it closes", async () => {
  const app = await startApp();
  const client = await app.client();
  await collect(client.stream("notes"));
  await client.close();
  await expect.poll(() => followers(app)).toEqual([]);
  await expect.poll(() => app.cloud.store.members("connections/tester")).toEqual([]);
});

import { expect, test, vi } from "vitest";
import { startApp } from "../support/stack.js";

function record(room) {
  const events = [];
  for (const name of ["join", "state", "leave"])
    room.on(name, ({ subject, state }) => events.push([name, subject, state]));
  room.on("message", (value, from) => events.push(["message", from?.subject, value]));
  return events;
}

const as = async (app, subject) => app.client({ token: await app.token(["*"], { subject }) });

test("members see each other join, change state and leave", async () => {
  const app = await startApp();
  const first = await (await as(app, "a")).join("hall", { at: 1 });
  const events = record(first);
  const client = await as(app, "b");
  const second = await client.join("hall", { at: 2 });
  expect(second.members).toEqual([{ id: expect.any(String), subject: "a", state: { at: 1 } }]);
  await second.setState({ at: 3 });
  await second.leave();
  await client.join("hall", { at: 4 });
  await client.close();
  const expected = [
    ["join", 2],
    ["state", 3],
    ["leave", 3],
    ["join", 4],
    ["leave", 4],
  ];
  await expect.poll(() => events).toEqual(expected.map(([name, at]) => [name, "b", { at }]));
  expect(first.members).toEqual([]);
});

test("a message reaches the others and is not stored, and a service can send one too", async () => {
  const tell = async (value, { room }) => (await room("hall").send(value), room("hall").members());
  const app = await startApp({ services: { s: { tell } } });
  const client = await as(app, "a");
  const [sender, receiver] = [await client.join("hall"), await (await as(app, "b")).join("hall")];
  await expect.poll(() => sender.members).toHaveLength(1);
  const [own, heard] = [record(sender), record(receiver)];
  const appends = vi.spyOn(app.cloud.store, "append");
  await sender.send("from a");
  expect(await client.call("s.tell", "from the service")).toHaveLength(2);
  const fromService = ["message", undefined, "from the service"];
  await expect.poll(() => [own, heard]).toEqual([[fromService], [["message", "a", "from a"], fromService]]);
  expect(appends).not.toHaveBeenCalled();
});

test("the roster comes right although every hint is lost and $disconnect never comes", async () => {
  const app = await startApp({ limits: { heartbeatMs: 200 } });
  vi.spyOn(app.cloud.fanout, "broadcast").mockResolvedValue();
  vi.spyOn(app.cloud.interests, "list").mockResolvedValue([]);
  const watcher = await (await as(app, "a")).join("hall");
  const client = await as(app, "b");
  const room = await client.join("hall", 1);
  await room.setState(2);
  await expect.poll(() => watcher.members).toMatchObject([{ subject: "b", state: 2 }]);
  await client.close();
  await expect.poll(() => watcher.members).toEqual([]);
});

test("of many quick changes of state, the last one stands", async () => {
  const app = await startApp({}, { chaosSeed: "rooms" });
  const watcher = await (await as(app, "a")).join("hall");
  const room = await (await as(app, "b")).join("hall", 0);
  for (let n = 1; n <= 30; n += 2) await Promise.all([room.setState(n), room.setState(n + 1)]);
  await expect.poll(() => watcher.members.map(({ state }) => state)).toEqual([30]);
});

test("limits on members, state and messages are named, and the old state stays", async () => {
  const app = await startApp({ limits: { roomMembers: 1 } });
  const client = await app.client();
  const room = await client.join("hall", "small");
  await expect(client.join("hall")).rejects.toMatchObject({ code: "conflict" });
  await expect((await app.client()).join("hall")).rejects.toThrow(/roomMembers \(1\)/);
  await expect(room.setState("x".repeat(3000))).rejects.toThrow(/presenceBytes \(2048\)/);
  await expect(room.send("x".repeat(40_000))).rejects.toThrow(/frameBytes/);
  expect(await app.cloud.rooms.members("hall")).toMatchObject([{ state: "small" }]);
});

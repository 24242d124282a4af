// What the campaign has found, each in the smallest setting that shows it.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { SecondLook } from "../../device-agent/commands/second-look.js";
import { Peripheral } from "../../device-agent/peripherals/peripheral.js";
import { readProfile } from "../../device-agent/profiles/parse.js";
import { serveInstrument } from "../../device-agent/simulator/server.js";
import { openRedisStore } from "../../functions/store/redis/redis-store.js";
import { startAgent, startCloud } from "../device-agent/fleet.js";
import { root } from "../support/folders.js";
import { startRedis } from "../support/redis.js";
import { startApp } from "../support/stack.js";

/** A Redis that forgets, at `rewind`, all that came after `remember`. */
async function forgetfulRedis() {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const remember = () => redis.command("CONFIG", "SET", "appendonly", "no");
  return { ...redis, remember, rewind: () => redis.kill().then(redis.restart) };
}

test("a link to Redis that dies silently just after it was made does not hold the store for ever", async () => {
  const redis = await forgetfulRedis();
  let isDeaf = true;
  const link = createServer((near) => {
    const far = connect(redis.port, "127.0.0.1").on("error", () => {});
    far.pipe(near.on("error", () => {}).on("close", () => far.destroy()));
    near.on("data", (data) => (isDeaf && data.includes(":format") ? (isDeaf = false) : far.write(data)));
  }).listen(0, "127.0.0.1");
  await once(link, "listening");
  const store = openRedisStore({ url: `redis://127.0.0.1:${link.address().port}`, prefix: "test" });
  onTestFinished(() => (link.close(), store.close()));
  await expect(store.get("key")).rejects.toMatchObject({ code: "unavailable" });
  expect(await store.get("key")).toBeUndefined();
});

test("when Redis loses acknowledged appends, their writer and the operator are told, and otherwise not", async () => {
  const redis = await forgetfulRedis();
  const app = await startApp({}, { redisUrl: redis.url });
  const onLost = vi.fn();
  const client = await app.client({ onLost });
  const append = (name) => client.stream(name).append(name);
  const losses = () =>
    app.logs.filter(({ message }) => message.includes("has lost")).map(({ streams }) => streams);

  await Promise.all(["kept", "lost"].map(append));
  await redis.rewind();
  await append("kept");
  expect([onLost.mock.calls, losses()]).toEqual([[], []]);

  await redis.remember();
  await append("lost");
  await redis.rewind();
  expect([await append("kept"), await append("lost")]).toEqual([2, 1]);
  expect([onLost.mock.calls, losses()]).toEqual([[[{ stream: "lost" }]], [["lost"]]]);
});

test("a command whose result Redis loses is reported again by the running agent, and not repeated", async () => {
  const redis = await forgetfulRedis();
  const [cloud, pour] = [await startCloud({}, { redisUrl: redis.url }), vi.fn(() => "poured")];
  const config = { ...(await cloud.enrolled()), keepAliveMs: 500 };
  await cloud.call("send", { id: "first", name: "pour" });
  await redis.remember();
  await startAgent(config, (agent) => agent.command("pour", pour).command("look", () => {}));
  const stateOf = async (id) => (await cloud.call("result", { id })).state;
  await expect.poll(() => stateOf("first")).toBe("done");
  await redis.rewind();
  await cloud.command("look");
  await expect.poll(() => stateOf("first")).toBe("done");
  expect(pour).toHaveBeenCalledTimes(1);
});

test("a long backlog of commands whose results Redis loses is reported again, all of it", async () => {
  const redis = await forgetfulRedis();
  const [cloud, pour] = [await startCloud({}, { redisUrl: redis.url }), vi.fn(() => "poured")];
  const config = { ...(await cloud.enrolled()), keepAliveMs: 500 };
  const ids = Array.from({ length: 40 }, (_, n) => `c${n}`);
  await Promise.all(ids.map((id) => cloud.call("send", { id, name: "pour" })));
  await redis.remember();
  await startAgent(config, (agent) => agent.command("pour", pour).command("look", () => {}));
  const ended = async () => (await cloud.values("results")).filter(({ result }) => result === "poured");
  await expect.poll(ended).toHaveLength(40);
  await expect.poll(() => cloud.values("commands")).toEqual([]);
  await redis.rewind();
  await cloud.command("look");
  await expect.poll(ended).toHaveLength(40);
  expect(pour).toHaveBeenCalledTimes(40);
});

test("two replies to one poll that come in one read, after a timeout, are kept in their order", async () => {
  // It answers only every second command, and then both.
  const respond = (input) =>
    input.startsWith("count;count;") ? { reply: "<1><2>", consumed: 12 } : undefined;
  const instrument = await serveInstrument(respond, 0);
  const profile = await readProfile(join(root, "test/soak/agent/counter.tsv"));
  const decoder = ({ response }) => (response === "1" ? setImmediate() : undefined);
  const peripheral = new Peripheral(
    { tcp: `127.0.0.1:${instrument.port}`, timeoutMs: 1000, decoder },
    profile,
  );
  onTestFinished(() => peripheral.close().then(instrument.close));
  const kept = [];
  peripheral.on("polled", ({ response }) => kept.push(response)).poll();
  await expect.poll(() => kept.length).toBeGreaterThan(1);
  expect(kept.slice(0, 2)).toEqual(["1", "2"]);
});

test("a busy agent looks at its queue again before its journal turns over, and a look causes no other", () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const look = vi.fn(() => secondLook.reported("found again"));
  const secondLook = new SecondLook(300_000, look);
  for (let n = 0; n < 40; n++) {
    secondLook.begun(`c${n}`);
    secondLook.reported(`c${n}`);
  }
  expect(look).toHaveBeenCalledTimes(2);
  vi.runAllTimers();
  expect(look).toHaveBeenCalledTimes(3);
});

test("a command that Redis loses whole, and that is sent again under its id, is not repeated", async () => {
  const redis = await forgetfulRedis();
  const [cloud, pour] = [await startCloud({}, { redisUrl: redis.url }), vi.fn(() => "poured")];
  await startAgent({ ...(await cloud.enrolled()), keepAliveMs: 500 }, (agent) => agent.command("pour", pour));
  const send = () => cloud.call("send", { id: "once", name: "pour", waitMs: 27_000 });
  await redis.remember();
  await send();
  await redis.rewind();
  expect(await send()).toMatchObject({ state: "done", result: "poured" });
  expect(pour).toHaveBeenCalledTimes(1);
});

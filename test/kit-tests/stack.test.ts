import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { defineApp } from "../../functions/index.js";
import { startStack } from "../kit/index.js";
import { root, tempFolder } from "../support/folders.js";
import { stackFor } from "../support/kit.js";
import { startRedis } from "../support/redis.js";
import { collect } from "../support/stack.js";
import { tcpLink } from "../support/tcp-link.js";

const app = defineApp({
  name: "shop",
  services: {
    orders: { place: (order, call) => (call.log.info("Placed."), call.stream("orders").append(order)) },
  },
});

test("scripted Skerry clients call, append, follow streams and meet in rooms", async () => {
  const { tester, logs } = await stackFor({ app });
  const buyer = new tester.Client("buyer").join("yard", { name: "buyer" }).waitForOtherClients("ready");
  buyer.call("orders.place", { litres: 5 }, 0).emit("orders", { litres: 6 }).emit("yard", "ordered");
  buyer.waitFor("yard", "thanks").failIfReceived("yard", "ordered", 10);
  const clerk = new tester.Client("clerk").subscribe("orders").join("yard").waitForOtherClients("ready");
  clerk.waitFor("yard:join", ({ state }) => state.name === "buyer").waitFor("orders", { litres: 5 });
  clerk.waitFor("orders", { litres: 6 }).waitFor("yard", "ordered").emit("yard", "thanks");
  await tester.run([buyer, clerk]);
  await tester.run([
    new tester.Client("late").subscribe("orders", { from: "start" }).waitFor("orders", { litres: 5 }),
  ]);
  expect(logs).toContainEqual(expect.objectContaining({ message: "Placed." }));
});

test("a member's new state, its leaving and a stream's gap are events", async () => {
  const { tester, connect } = await stackFor();
  const room = await (await connect()).join("yard", "idle");
  const watcher = new tester.Client("watcher")
    .join("yard")
    .waitFor("yard:join", ({ state }) => state === "idle");
  watcher.executeFunction(() => room.setState("busy")).waitFor("yard:state", ({ state }) => state === "busy");
  watcher.executeFunction(() => room.leave()).waitFor("yard:leave");
  watcher.subscribe("orders", { from: { after: { offset: 5, epoch: 1 } } });
  await tester.run([watcher.waitFor("orders:gap", ({ reason }) => reason === "lost")]);
});

test("a refused append, token or result fails the run at its step", async () => {
  const { tester, issueToken, connect } = await stackFor({ app });
  const guest = { subject: "guest", permissions: ["read:orders"] };
  const as = (token) => new tester.Client("guest", undefined, { token });
  await expect(tester.run([as(await issueToken(guest)).emit("orders", 1)])).rejects.toMatchObject({
    message: expect.stringContaining(`Client "guest" failed at step 1, emit('orders', 1)`),
    cause: { code: "forbidden" },
  });
  await expect(tester.run([as("wrong")])).rejects.toThrow('Client "guest" failed to connect');
  await expect(tester.run([new tester.Client("one").call("orders.place", 1, 9)])).rejects.toThrow(
    "The result was 0.",
  );
  expect((await connect(guest)).identity).toEqual(guest);
});

test("a stream's values count in their order, and an event that cannot come is not waited or watched for", async () => {
  const { tester } = await stackFor();
  const run = (script) => tester.run([script(new tester.Client("one"))]);
  const both = (client) => client.subscribe("a").subscribe("b").emit("a", 1).emit("a", 2).emit("b", 3);
  await run((client) =>
    both(client).waitFor("b", 3).waitFor("a", 1).waitFor("a", 2).failIfReceived("a", null, 0),
  );
  await expect(run((client) => both(client).waitFor("a", 2).waitFor("a", 1, 0))).rejects.toThrow(
    "out of order",
  );
  await expect(
    run((client) =>
      both(client)
        .waitFor("a", 2)
        .waitFor("b", 3)
        .failIfReceived("b", 3, 0)
        .emit("a", 4)
        .failIfReceived("a", 4, 0),
    ),
  ).rejects.toThrow("failIfReceived('a', 4): It was received");
  await expect(run((client) => client.failIfReceived("a", null, 0))).rejects.toThrow(
    "No such event can come",
  );
  await expect(run((client) => client.waitFor("yard:join"))).rejects.toThrow("No such event can come");
  await expect(run((client) => client.emit("a", 1, 2))).rejects.toThrow("takes one value, not 2");
});

test("failIfReceived catches a stream's value whose push was lost", async () => {
  const { tester, url } = await stackFor();
  const link = await tcpLink(Number(new URL(url).port));
  const reader = new tester.Client("reader", `ws://127.0.0.1:${link.port}/_skerry/relay`, {
    heartbeatMs: 500,
  });
  reader
    .subscribe("a")
    .executeFunction(() => link.silence())
    .waitForOtherClients("deaf");
  reader
    .waitForOtherClients("stored")
    .executeFunction(() => link.cut())
    .failIfReceived("a", null, 0);
  const writer = new tester.Client("writer")
    .waitForOtherClients("deaf")
    .emit("a", 1)
    .waitForOtherClients("stored");
  await expect(tester.run([reader, writer])).rejects.toThrow("It was received, with 1");
});

test("a stack that is closed during a restart stays closed, and lets go of who waits for it", async () => {
  const stack = await stackFor();
  let connecting;
  await stack.restart(async () => {
    connecting = expect(stack.connect()).rejects.toThrow();
    await stack.close();
  });
  await connecting;
  await expect(fetch(stack.url)).rejects.toThrow();
  await expect(stack.connect()).rejects.toThrow("The stack is closed");
  expect(existsSync(stack.dataDir)).toBe(false);
});

test("a device that fails to stop does not leave the cloud running", async () => {
  const setup = (agent) => {
    const stop = agent.stop.bind(agent);
    agent.stop = () => stop().then(() => Promise.reject(new Error("Jammed")));
  };
  const stack = await startStack({ devices: { oven: { setup } } });
  await expect(stack.close()).rejects.toThrow("Jammed");
  await expect(fetch(stack.url)).rejects.toThrow();
});

test("a stack keeps its state in the Redis that it is given", async () => {
  const redis = await startRedis();
  onTestFinished(redis.stop);
  const stack = await stackFor({ redisUrl: redis.url });
  await (await stack.connect()).stream("orders").append(1);
  expect(await redis.command("KEYS", "*orders*")).not.toEqual([]);
});

test("one call starts an app's folder with devices whose readings outlast their outage and the cloud's", async () => {
  const stack = await stackFor({ app: pathToFileURL(join(root, "examples/tanks")), devices: ["site-1"] });
  const client = await stack.connect();
  const seen = await collect(client.stream("devices/site-1/readings"), { from: "start" });
  expect((await client.call("tanks.report", { device: "site-1", report: "inventory" })).text).toContain(
    "DIESEL",
  );
  expect((await fetch(stack.url)).headers.get("x-skerry-version")).toMatch(/blue|green/);

  expect((await fetch(`${stack.url}/console/`, { redirect: "manual" })).headers.get("location")).toBe(
    `${stack.consoleUrl}/`,
  );

  const { agent, goOffline, goOnline } = stack.devices["site-1"];
  const record = (key) => agent.record({ peripheral: "dip", key, response: "" });
  goOffline();
  await record("offline");
  expect(agent.status()).toMatchObject({ cloud: { online: false } });
  await goOnline();
  await stack.restart(() => record("restarting"));
  const dips = () => seen.values.filter(({ peripheral }) => peripheral === "dip").map(({ key }) => key);
  await expect.poll(dips).toEqual(["offline", "restarting"]);
  await expect.poll(() => seen.values.find(({ data }) => data)?.data.tanks).toHaveLength(3);

  await stack.close();
  expect(client.state).toBe("closed");
  await expect(fetch(stack.url)).rejects.toThrow();
});

test("a device takes its own profile, replies and commands, also under chaos", async () => {
  const profile = join(tempFolder(), "probe.tsv");
  writeFileSync(
    profile,
    '#command:response-prefix\t"="\n#command:response-suffix\t";"\nkey\tread\tperiod\nheat\tT?\t1\n',
  );
  const setup = (agent) => agent.command("beep", (n) => n + 1);
  const stack = await stackFor({
    chaos: "kit",
    devices: { oven: { profile, replies: { "T?": "=180;" }, setup } },
  });
  const readings = "devices/oven/readings";
  await stack.tester.run([
    new stack.tester.Client("cook")
      .subscribe(readings, { from: "start" })
      .waitFor(readings, ({ key, response }) => key === "heat" && response === "180")
      .subscribe("devices/oven/results")
      .call("skerry.devices.send", { device: "oven", name: "beep", input: 1, id: "once" })
      .waitFor("devices/oven/results", ({ result }) => result === 2),
  ]);
});

test("a wrong app, option, device id or profile is named", async () => {
  await expect(startStack({ app: tempFolder() })).rejects.toThrow("There is no skerry.config.ts");
  await expect(startStack({ chaosSeed: "7" })).rejects.toThrow("chaosSeed: not a known setting");
  await expect(startStack({ devices: { a: { reply: {} } } })).rejects.toThrow("a.reply: not a known setting");
  for (const devices of ["site-1", ["a", "a"]])
    await expect(startStack({ devices })).rejects.toThrow("a list of different ids");
  await expect(startStack({ devices: ["a/b"] })).rejects.toThrow("device id");
  await expect(startStack({ devices: { a: { profile: "absent.tsv" } } })).rejects.toThrow("absent.tsv");
});

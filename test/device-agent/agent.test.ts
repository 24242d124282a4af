import { createSocket } from "node:dgram";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Agent } from "../../device-agent/index.js";
import { simulatedGauge } from "../../device-agent/simulator/gauge.js";
import { recordedReplies } from "../../device-agent/simulator/server.js";
import { tempFolder } from "../support/folders.js";
import { offline, startAgent, startCloud } from "./fleet.js";
import { answeringEnd, farEnd, FORECOURT } from "./instruments.js";

function profileCopy() {
  const path = join(tempFolder(), "gauge.tsv");
  copyFileSync(FORECOURT, path);
  return path;
}

test("several peripherals are polled at once, each with its decoder, and a silent one holds up none", async () => {
  const cloud = await startCloud();
  const app = join(tempFolder(), "app.mjs");
  writeFileSync(app, 'export default (agent) => agent.decoder("length", ({ response }) => response.length);');
  const ends = {
    north: await answeringEnd("serial", simulatedGauge()),
    south: await answeringEnd("telnet", recordedReplies({ "\x01i20100": "\x01four\x03" })),
    garbled: await answeringEnd("tcp", recordedReplies({ "\x01i20100": "\x01i20100&&0000\x03" })),
    silent: await farEnd("tcp"),
  };
  const settings = ([name, { address }]) => [name, { ...address, profile: FORECOURT, timeoutMs: 600_000 }];
  const peripherals = Object.fromEntries(Object.entries(ends).map(settings));
  peripherals.south.decoder = "length";
  await startAgent({ ...(await cloud.enrolled()), peripherals, app });

  const latest = async () =>
    Object.fromEntries((await cloud.values("readings")).map((r) => [r.peripheral, r]));
  const common = { key: "levels", at: expect.stringMatching(/^\d{4}-.*Z$/) };
  await expect.poll(latest).toEqual({
    north: {
      ...common,
      peripheral: "north",
      response: expect.stringMatching(/^i20100/),
      data: expect.any(Object),
    },
    south: { ...common, peripheral: "south", response: "four", data: 4 },
  });
  await expect
    .poll(() => cloud.events("bad_reply"))
    .toMatchObject([{ peripheral: "garbled", key: "levels" }]);
  expect((await cloud.command("read", { key: "levels" })).error.message).toMatch(/Name one of: north, south/);
});

test("a changed profile is taken up, and a broken one is reported while the running one stays", async () => {
  const [cloud, gauge, profile] = [
    await startCloud(),
    await answeringEnd("tcp", simulatedGauge()),
    profileCopy(),
  ];
  const agent = await startAgent({
    ...(await cloud.enrolled()),
    peripherals: { gauge: { ...gauge.address, profile } },
  });
  const text = readFileSync(profile, "utf8");
  writeFileSync(profile, text.replace("\t1\t", "\tsoon\t"));
  await expect
    .poll(() => cloud.events("bad_profile"))
    .toMatchObject([{ message: expect.stringMatching(/row 7, column 6/) }]);
  expect((await agent.peripheral().read("levels")).response).toMatch(/^i20100/);
  writeFileSync(profile, text.replace("levels", "stock"));
  await expect.poll(async () => (await cloud.values("readings")).at(-1)?.key).toBe("stock");
});

test("datagrams on each route's port arrive as messages, text or not", async () => {
  const cloud = await startCloud();
  const agent = await startAgent({ ...(await cloud.enrolled()), messagePorts: { private: 0, public: 0 } });
  const socket = createSocket("udp4");
  onTestFinished(() => void socket.close());
  socket.send("Tür offen\n", agent.status().messages.private, "127.0.0.1");
  await expect
    .poll(() => cloud.values("messages"))
    .toMatchObject([{ route: "private", text: "Tür offen\n" }]);
  socket.send(Buffer.of(0xff, 0), agent.status().messages.public, "127.0.0.1");
  await expect.poll(() => cloud.values("messages")).toMatchObject([{}, { route: "public", base64: "/wA=" }]);

  const rival = new Agent({
    cloud: cloud.url,
    data: tempFolder(),
    messagePorts: { public: agent.status().messages.public },
  });
  await expect(rival.start()).rejects.toThrow(/it is in use. Choose another in messagePorts.public/);
});

test("an added part starts and stops with the agent, and its status travels in the heartbeat", async () => {
  const [cloud, steps] = [await startCloud(), []];
  const modem = {
    name: "modem",
    start: () => void steps.push("start"),
    stop: () => void steps.push("stop"),
    status: () => 21,
  };
  const agent = await startAgent(await cloud.enrolled(), (a) => a.use(modem));
  await expect
    .poll(async () => (await cloud.call("get")).heartbeat?.status)
    .toMatchObject({ modem: 21, cloud: { online: true } });
  await agent.stop();
  expect(steps).toEqual(["start", "stop"]);
});

test("a second agent cannot use a data folder until the first has stopped", async () => {
  const config = await (await startCloud()).enrolled();
  const first = await startAgent(config, offline);
  await expect(new Agent(config).start()).rejects.toThrow(/Another agent is using/);
  await first.stop();
  await startAgent(config, offline);
});

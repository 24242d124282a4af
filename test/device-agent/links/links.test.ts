import { createSocket } from "node:dgram";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { checkConfig } from "../../../device-agent/config.js";
import { dial } from "../../../device-agent/links/dial.js";
import { tempFolder } from "../../support/folders.js";
import { freePort, run, SKERRY_AGENT } from "../../support/processes.js";
import { tcpLink } from "../../support/tcp-link.js";
import { recordAll, startAgent, startCloud } from "../fleet.js";

const failover = { retryMs: 100, settleMs: 50 };

async function listening(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

/** A cloud, and a way to it for each link, which can be broken and mended. */
async function site(links) {
  const cloud = await startCloud();
  const ways = {};
  for (const [name, link] of Object.entries(links)) {
    const way = await tcpLink(Number(new URL(cloud.url).port));
    link.gateway = `127.0.0.1:${way.port}`;
    ways[name] = { break: () => ((way.down = true), way.cut()), mend: () => (way.down = false) };
  }
  return { cloud, ways, config: { ...(await cloud.enrolled()), links, failover } };
}

const isOn = (agent, link) => expect.poll(() => agent.status().cloud).toMatchObject({ online: true, link });
const messages = (cloud) =>
  expect.poll(async () => (await cloud.values("messages")).map(({ value }) => value));

test("the primary route decides between equal costs, and a link on standby is sent nothing", async () => {
  const { config } = await site({ dear: { route: "private", cost: 1 }, open: {}, apn: { route: "private" } });
  const agent = await startAgent({ ...config, primaryRoute: "private" });
  await isOn(agent, "apn");
  await expect.poll(() => agent.status().links.apn.received).toBeGreaterThan(500);
  const idle = { state: "standby", sent: 0, received: 0 };
  expect(agent.status().links).toMatchObject({ open: idle, dear: idle });
});

test("neither a captive portal nor a firewall that refuses only the socket passes for a working link", async () => {
  const { cloud, config } = await site({ good: { cost: 9 } });
  const portal = await listening(createServer((_, response) => response.end("<h1>Pay here</h1>")));
  const proxy = createServer((asked, response) => {
    const { method, headers } = asked;
    asked.pipe(request(cloud.url + asked.url, { method, headers }, (answer) => answer.pipe(response)));
  });
  const firewall = await listening(proxy.on("upgrade", (_, socket) => socket.destroy()));
  const links = { ...config.links, hotel: { gateway: portal }, office: { gateway: firewall, cost: 1 } };
  const agent = await startAgent({ ...config, links, failover: { ...failover, settleMs: 600_000 } });
  await isOn(agent, "good");
  expect(agent.status().links.hotel).toMatchObject({
    state: "down",
    fault: expect.stringMatching(/as Skerry/),
  });
  await expect.poll(async () => (await cloud.events("link_down")).at(-1)?.message).toMatch(/office.*relay/);
});

test("readings wait for the cheap link, while messages and commands take the dear one", async () => {
  const { cloud, ways, config } = await site({ wire: {}, air: { cost: 5, holdReadings: true } });
  ways.wire.break();
  const agent = await startAgent(config, (a) => a.command("ping", () => "pong"));
  await recordAll(agent, [1, 2, 3]);
  await agent.send("alarm");
  await messages(cloud).toEqual(["alarm"]);
  expect(await cloud.command("ping")).toMatchObject({ state: "done" });
  expect(await cloud.values("readings")).toEqual([]);
  ways.wire.mend();
  await cloud.expectReadings([1, 2, 3]);
  expect(agent.status().cloud.link).toBe("wire");
});

test("held readings take the dear link once they have waited for as long as they may", async () => {
  const { cloud, config } = await site({ air: { holdReadings: true, holdAtMostMs: 500 } });
  await recordAll(await startAgent(config), [1, 2]);
  await cloud.expectReadings([1, 2]);
});

test("a private message waits for a private link, and readings do not follow it there", async () => {
  const { cloud, ways, config } = await site({ wire: {}, apn: { route: "private", cost: 5 } });
  ways.apn.break();
  const agent = await startAgent(config);
  await Promise.all([agent.send("before", "public"), agent.send("secret", "private"), agent.send("after")]);
  await expect.poll(() => agent.status().links.apn.state).toBe("down");
  await recordAll(agent, [1]);
  await cloud.expectReadings([1]);
  await messages(cloud).toEqual(["before"]);
  ways.apn.mend();
  await messages(cloud).toEqual(["before", "secret", "after"]);
  ways.apn.break();
  await recordAll(agent, [2]);
  await cloud.expectReadings([1, 2]);
  expect(agent.status().cloud.link).toBe("wire");
});

test("a public message takes a public link while one works, and else the private one", async () => {
  const { cloud, ways, config } = await site({ apn: { route: "private" }, wire: {} });
  const agent = await startAgent({ ...config, primaryRoute: "private" });
  const bulk = crypto.getRandomValues(Buffer.alloc(30_000)).toString("base64");
  await agent.send(bulk, "public");
  await expect.poll(() => agent.status().links.wire.sent).toBeGreaterThan(30_000);
  await messages(cloud).toEqual([bulk]);
  expect(agent.status().links.apn.sent).toBeLessThan(30_000);
  ways.wire.break();
  await agent.send("alarm", "public");
  await messages(cloud).toEqual([bulk, "alarm"]);
});

test("a link's bytes are counted on across restarts, and a damaged count does not stop the agent", async () => {
  const { config } = await site({ air: {} });
  const first = await startAgent(config);
  await expect.poll(() => first.status().links.air.sent).toBeGreaterThan(500);
  const before = first.status().links.air;
  await first.stop();
  const second = await startAgent(config);
  expect(second.status().links.air.since).toBe(before.since);
  expect(second.status().links.air.sent).toBeGreaterThanOrEqual(before.sent);
  await second.stop();
  writeFileSync(join(config.data, "links.json"), "{");
  expect((await startAgent(config)).problems).toContain("usage_reset");
});

test("a device that reaches the cloud only by a link's gateway enrols over it", async () => {
  const cloud = await startCloud();
  const [file, closed] = [join(tempFolder(), "agent.json"), `127.0.0.1:${await freePort()}`];
  const { token } = await cloud.call("enrolmentToken");
  async function enrolBy(gateway) {
    writeFileSync(file, JSON.stringify({ cloud: `http://${closed}`, links: { apn: { gateway } } }));
    return run(process.execPath, [SKERRY_AGENT, "enrol", "-c", file, "--token", token]);
  }
  expect((await enrolBy(closed)).stderr).toMatch(/^No link reaches the cloud. apn: .*ECONNREFUSED.\n$/);
  expect((await enrolBy(new URL(cloud.url).host)).stdout).toBe("Enrolled as site-1.\n");
});

test("a link asks its own name server, and goes by the last answer once that has gone", async () => {
  const target = await listening(createServer());
  const names = createSocket("udp4").on("message", (query, from) => {
    const question = query.subarray(12, query.indexOf(0, 12) + 5);
    const [head, record] = ["81800001000100000000", "c00c000100010000000000047f000001"];
    const answer = [query.subarray(0, 2), Buffer.from(head, "hex"), question, Buffer.from(record, "hex")];
    names.send(Buffer.concat(answer), from.port, from.address);
  });
  await once(names.bind(0, "127.0.0.1"), "listening");
  const link = { dns: [`127.0.0.1:${names.address().port}`] };
  async function peer() {
    const socket = dial(link, "127.0.0.1", "cloud.test", Number(target.split(":")[1]));
    await once(socket, "connect");
    onTestFinished(() => void socket.destroy());
    return `${socket.remoteAddress}:${socket.remotePort}`;
  }
  expect(await peer()).toBe(target);
  names.close();
  expect(await peer()).toBe(target);
});

test.for([
  [{ interface: "eth0 table 1" }, /links.a.interface: expected the name of an interface/],
  [{ cost: "cheap" }, /links.a.cost: expected a number of 0 or more/],
  [{ dns: ["one.one"] }, /links.a.dns\[0\]: expected an IPv4 address/],
  [{ pppd: { args: "call provider" } }, /links.a.pppd.args: expected a list of words/],
])("the link %j is refused by its path", ([a, message]) => {
  expect(() => checkConfig({ cloud: "http://127.0.0.1", links: { a } })).toThrow(message);
});

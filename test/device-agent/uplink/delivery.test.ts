import { cpSync, readdirSync, readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { tempFolder } from "../../support/folders.js";
import { tcpLink } from "../../support/tcp-link.js";
import { drained, goOnline, offline, recordAll, restore, startAgent, startCloud } from "../fleet.js";
import { range } from "../outbox/records.js";

afterEach(() => void vi.useRealTimers());

const feedsOf = (agent) => agent.outbox.queues.find(({ stream }) => stream === "readings").feeds;

function databaseFiles(feed, ending) {
  const names = readdirSync(join(feed.folder, "db")).filter((name) => name.endsWith(ending));
  return names.sort().map((name) => join(feed.folder, "db", name));
}

/** A cloud, and an agent that has stopped after recording these readings offline. */
async function backlog(record) {
  const cloud = await startCloud();
  const config = await cloud.enrolled();
  const agent = await startAgent(config, offline);
  await record(agent);
  await agent.stop();
  return { cloud, config, feed: feedsOf(agent)[0] };
}

test("a backlog of many feeds arrives once and in order under chaos, and its room is freed", async () => {
  const cloud = await startCloud({}, { chaosSeed: "backlog" });
  const retried = () => cloud.enrolled().catch(retried);
  const agent = await startAgent(
    { ...(await retried()), keepAliveMs: 1000, outbox: { maxBytes: 2 ** 22 } },
    offline,
  );
  await recordAll(agent, range(0, 3000), 500);
  expect(feedsOf(agent).length).toBeGreaterThan(5);
  goOnline(agent);
  await drained(agent);
  await cloud.expectReadings(range(0, 3000));
  await expect.poll(() => readdirSync(join(agent.config.data, "outbox/readings"))).toHaveLength(2);
  expect(await cloud.events("gap", "rewound")).toEqual([]);
});

test("readings cross a link that is cut and falls silent, and none is doubled", async () => {
  const cloud = await startCloud();
  const link = await tcpLink(cloud.port);
  const dial = () => connect(link.port, "127.0.0.1");
  const agent = await startAgent({ ...(await cloud.enrolled()), keepAliveMs: 500 }, (a) =>
    a.useLink({ name: "poor", dial }),
  );
  for (const [round, fault] of ["cut", "cut", "silence", "cut"].entries()) {
    await drained(agent);
    await recordAll(agent, range(round * 50, round * 50 + 50));
    link[fault]();
  }
  await drained(agent);
  await cloud.expectReadings(range(0, 200));
});

test("a torn last record is reported, and all the others are delivered", async () => {
  const { cloud, config, feed } = await backlog(async (agent) => {
    for (const n of range(0, 10)) await recordAll(agent, [n]);
  });
  const log = databaseFiles(feed, ".log").at(-1);
  truncateSync(log, statSync(log).size - 30);
  const agent = await startAgent(config);
  expect(agent.status().outbox.damaged).toBe(1);
  await recordAll(agent, [10]);
  await cloud.expectReadings([...range(0, 9), 10]);
  await expect.poll(() => cloud.events("damaged")).toMatchObject([{ stream: "readings", records: 1 }]);
  expect(await cloud.events("gap")).toMatchObject([{ stream: "readings", missing: 1, first: 10 }]);
});

test("damage in the middle of a feed costs only the records that it touches", async () => {
  const { cloud, config, feed } = await backlog((agent) => recordAll(agent, range(0, 2000), 1000));
  const [table] = databaseFiles(feed, ".sst");
  const bytes = readFileSync(table);
  writeFileSync(table, bytes.fill(0, bytes.indexOf('"key":"500"'), bytes.indexOf('"key":"500"') + 20));
  const agent = await startAgent(config);
  await drained(agent);
  const { damaged } = agent.status().outbox;
  const numbers = (await cloud.values("readings")).map(({ key }) => Number(key));
  const hole = numbers.findIndex((n, i) => n !== i);
  expect([damaged > 0, damaged < 20]).toEqual([true, true]);
  expect(numbers).toEqual([...range(0, hole), ...range(hole + damaged, 2000)]);
  expect(await cloud.events("gap")).toMatchObject([{ missing: damaged }]);
});

test("a feed that no longer opens is counted as lost, and does not hold up the next", async () => {
  const { cloud, config, feed } = await backlog((agent) => recordAll(agent, range(0, 5)));
  for (const file of [join(feed.folder, "db/CURRENT"), join(feed.folder, "feed.json")])
    writeFileSync(file, "\0\0\0");
  await recordAll(await startAgent(config), [5]);
  await cloud.expectReadings([5]);
  await expect.poll(() => cloud.events("damaged")).toMatchObject([{ records: 5 }]);
  expect(await cloud.events("gap")).toMatchObject([{ missing: 5 }]);
});

test("what a full outbox dropped is stated in the cloud", async () => {
  const cloud = await startCloud();
  const agent = await startAgent({ ...(await cloud.enrolled()), outbox: { maxBytes: 2 ** 20 } }, offline);
  await recordAll(agent, range(0, 1500), 1000);
  await agent.stop();
  const { dropped } = agent.status().outbox;
  await startAgent({ ...agent.config, outbox: {} });
  await cloud.expectReadings(range(dropped, 1500));
  expect(await cloud.events("gap")).toMatchObject([{ stream: "readings", missing: dropped }]);
  await expect
    .poll(async () => (await cloud.events("dropped")).reduce((sum, { records }) => sum + records, 0))
    .toBe(dropped);
});

test("a device restored from an old image doubles nothing, loses nothing new, and is found out", async () => {
  const cloud = await startCloud();
  const [config, image] = [await cloud.enrolled(), tempFolder()];
  const original = await startAgent(config, offline);
  await recordAll(original, range(0, 10));
  restore(config.data, image);
  await recordAll(original, range(10, 20));
  goOnline(original);
  await drained(original);
  await original.stop();

  restore(image, config.data);
  const restored = await startAgent(config, offline);
  await recordAll(restored, range(20, 40));
  goOnline(restored);
  await cloud.expectReadings(range(0, 40));
  expect(restored.problems).toEqual(["restored"]);
  expect(await cloud.events("rewound")).toMatchObject([{ stream: "readings", by: 10 }]);
});

test("a feed that has forked goes on as a new one", async () => {
  const cloud = await startCloud();
  const [config, twinData] = [await cloud.enrolled(), tempFolder()];
  const agent = await startAgent(config);
  await recordAll(agent, range(0, 5));
  await drained(agent);
  offline(agent);

  // A snapshot of a running machine goes on with the same feed, which no restarted agent does.
  cpSync(config.data, twinData, { recursive: true });
  const { default: Hypercore } = await import("hypercore");
  const core = new Hypercore(
    Hypercore.defaultStorage(feedsOf(agent)[0].folder.replace(config.data, twinData), { allowBackup: true }),
  );
  await core.append(JSON.stringify({ peripheral: "p", key: "99", at: new Date(), response: "" }));
  await core.close();
  const twin = await startAgent({ ...config, data: twinData });
  await drained(twin);
  await twin.stop();

  await recordAll(agent, range(5, 8));
  goOnline(agent);
  await cloud.expectReadings([...range(0, 5), 99, ...range(5, 8)]);
  expect(agent.problems).toEqual(["forked"]);
});

test("a cloud that lost its tail gets it again, even from an idle device and across feeds", async () => {
  const cloud = await startCloud();
  const [config, backup] = [await cloud.enrolled(), tempFolder()];
  const first = await startAgent(config);
  await recordAll(first, range(0, 10));
  await drained(first);
  await cloud.restart(() => restore(cloud.dataDir, backup));
  await recordAll(first, range(10, 20));
  await drained(first);
  await first.stop();
  const second = await startAgent(config);
  await recordAll(second, range(20, 30));
  await drained(second);

  await cloud.restart(() => restore(backup, cloud.dataDir));
  await cloud.expectReadings(range(0, 30));
  expect(second.problems).toContain("cloud_behind");
  expect(await cloud.events("gap")).toEqual([]);
});

test("readings taken on a wrong clock arrive with true times, and a jump of the system's clock moves none", async () => {
  const cloud = await startCloud();
  const config = await cloud.enrolled();
  const before = Date.now();
  vi.useFakeTimers({ toFake: ["Date"], now: 0 });
  const agent = await startAgent(config, offline);
  await recordAll(agent, [0]);
  vi.setSystemTime("2099-01-01");
  await recordAll(agent, [1]);
  vi.useRealTimers();
  goOnline(agent);
  await cloud.expectReadings([0, 1]);
  await recordAll(agent, [2]);
  await cloud.expectReadings([0, 1, 2]);
  // The correction is uncertain by half the sign-in's round trip, which lies within this test.
  const [after, times] = [Date.now(), (await cloud.values("readings")).map(({ at }) => Date.parse(at))];
  expect(times).toEqual(times.toSorted());
  for (const time of times) expect(Math.abs(time - (before + after) / 2)).toBeLessThan(after - before);
  expect([agent.problems, await cloud.events("gap", "rewound")]).toEqual([["clock_wrong"], []]);
});

test("a link that holds readings still carries messages, and the readings follow on another", async () => {
  const cloud = await startCloud();
  const agent = await startAgent(await cloud.enrolled(), (a) =>
    a.useLink({ name: "dear", holdsReadings: true }),
  );
  await recordAll(agent, [0]);
  await agent.send({ alarm: "leak" });
  await expect
    .poll(() => cloud.values("messages"))
    .toMatchObject([{ route: "app", value: { alarm: "leak" } }]);
  expect(await cloud.values("readings")).toEqual([]);
  goOnline(agent);
  await cloud.expectReadings([0]);
});

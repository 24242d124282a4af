import { describe, expect, test, vi } from "vitest";
import { simulatedGauge } from "../../../device-agent/simulator/gauge.js";
import { tempFolder } from "../../support/folders.js";
import { goOnline, offline, restore, startAgent, startCloud } from "../fleet.js";
import { answeringEnd, FORECOURT, WIRES } from "../instruments.js";

const ended = (cloud, id) => cloud.call("result", { id, waitMs: 27_000 });

describe.for(WIRES)("over %s", (wire) => {
  test("of two commands to an offline device, the first runs once and the one that expired is reported so", async () => {
    const [cloud, gauge] = await Promise.all([startCloud(), answeringEnd(wire, simulatedGauge())]);
    const peripherals = { gauge: { ...gauge.address, profile: FORECOURT } };
    const agent = await startAgent({ ...(await cloud.enrolled()), peripherals }, offline);
    const write = (id, value, ttlMs?) =>
      cloud.call("send", { id, name: "write", input: { key: "time", value }, ttlMs });
    expect(await write("first", "2701010000")).toEqual({ id: "first", state: "queued" });
    await write("second", "2802020000", 200);
    const { expiresAt } = (await cloud.values("commands"))[1];
    await expect.poll(() => Date.now()).toBeGreaterThan(Date.parse(expiresAt));

    goOnline(agent);
    await expect.poll(() => cloud.values("results")).toHaveLength(2);
    expect(await ended(cloud, "first")).toMatchObject({
      state: "done",
      result: { peripheral: "gauge", key: "time" },
    });
    expect(await ended(cloud, "second")).toMatchObject({ state: "expired" });
    goOnline(agent);
    expect((await cloud.command("read", { key: "levels" })).result.data.time).toMatch(/^2027-01-01/);
    expect(gauge.heard.match(/s50100\d*/g)).toEqual(["s501002701010000"]);
  });
});

test("custom commands give their results, and each kind of failure says what it was", async () => {
  const cloud = await startCloud({ limits: { messageBytes: 100_000 } });
  await startAgent(await cloud.enrolled(), (agent) =>
    agent
      .command("double", (n: any, { by }) => ({ twice: n * 2, by }))
      .command("break", () => Promise.reject(new Error("jammed")))
      .command("odd", () => 1n)
      .command("long", () => "x".repeat(200_000))
      .command("hang", () => new Promise(() => {}), { timeoutMs: 20 }),
  );
  const outcomes = await Promise.all(
    [["double", 21], ["break"], ["odd"], ["long"], ["hang"], ["nope"], ["read", { kye: "k" }]].map(
      ([name, input]) => cloud.command(name, input),
    ),
  );
  expect(outcomes).toMatchObject([
    { state: "done", result: { twice: 42, by: "operator" } },
    { state: "failed", error: { code: "command_failed", message: "jammed" } },
    { state: "failed", error: { code: "bad_result" } },
    { state: "failed", error: { code: "bad_result" } },
    { state: "unknown", error: { code: "outcome_unknown" } },
    {
      state: "failed",
      error: { message: expect.stringMatching(/no command "nope". It has: read, write, double/) },
    },
    { state: "failed", error: { code: "invalid_input" } },
  ]);
});

test("commands of one name run in order, and a slow one holds up no other name", async () => {
  const cloud = await startCloud();
  const steps = [];
  let finish;
  const gate = new Promise((resolve) => (finish = resolve));
  await startAgent(await cloud.enrolled(), (agent) =>
    agent.command("slow", (n) => (steps.push(n), gate)).command("quick", () => void steps.push("quick")),
  );
  for (const n of [1, 2, 3]) await cloud.call("send", { id: `c${n}`, name: "slow", input: n });
  await expect.poll(() => steps).toEqual([1]);
  await cloud.command("quick");
  finish();
  await ended(cloud, "c3");
  expect(steps).toEqual([1, "quick", 2, 3]);
});

test("a device restored from an image repeats an interrupted command only if it is idempotent", async () => {
  const cloud = await startCloud();
  const [config, image] = [await cloud.enrolled(), tempFolder()];
  restore(config.data, image);
  const both = (handle) => (agent) =>
    agent.command("pour", handle).command("look", handle, { idempotent: true });
  const [hang, again] = [vi.fn(() => new Promise(() => {})), vi.fn(() => "seen")];
  const agent = await startAgent(config, both(hang));
  for (const name of ["pour", "look"]) await cloud.call("send", { id: name, name });
  await expect.poll(() => hang).toHaveBeenCalledTimes(2);
  await agent.stop();

  await startAgent({ ...config, data: image }, both(again));
  expect(await ended(cloud, "pour")).toMatchObject({
    state: "unknown",
    error: { message: expect.stringMatching(/^Outcome unknown/) },
  });
  expect(await ended(cloud, "look")).toMatchObject({ state: "done", result: "seen" });
  expect(again).toHaveBeenCalledTimes(1);
});

test("a cloud that forgot a command's end is told it again, and the command is not repeated", async () => {
  const cloud = await startCloud();
  const [config, backup, pour] = [await cloud.enrolled(), tempFolder(), vi.fn(() => "poured")];
  await cloud.call("send", { id: "c1", name: "pour" });
  await cloud.restart(() => restore(cloud.dataDir, backup));
  const agent = await startAgent(config, (a) => a.command("pour", pour));
  await ended(cloud, "c1");
  await agent.stop();
  await cloud.restart(() => restore(backup, cloud.dataDir));
  await startAgent(config, (a) => a.command("pour", pour));
  expect(await ended(cloud, "c1")).toMatchObject({ state: "done", result: "poured" });
  expect(pour).toHaveBeenCalledTimes(1);
});

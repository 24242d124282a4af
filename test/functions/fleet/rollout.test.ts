import { expect, onTestFinished, test } from "vitest";
import { giveCanary, takeBack } from "../../../functions/fleet/assignments.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { startRedis } from "../../support/redis.js";
import { startApp } from "../../support/stack.js";
import { gaugeConfig, profileOf, register, startFleet } from "./simulated.js";

const PATIENT = { timeout: 90_000 };
const names = (count) => Array.from({ length: count }, (_, i) => `site-${i}`);

async function fleetOf(count, options = {}) {
  const fleet = await startFleet({}, options);
  const agents = await Promise.all(names(count).map((name) => fleet.add(name)));
  const status = () => fleet.ask("fleetRollout.status", { records: 100 });
  return {
    ...fleet,
    agents,
    status,
    start: async (config, plan = {}) =>
      fleet.ask("fleetRollout.start", { version: await fleet.store(config), holdMs: 0, ...plan }),
    reaches: (state) => expect.poll(async () => (await status()).rollout, PATIENT).toMatchObject(state),
    running: (profile) => agents.filter((agent) => profileOf(agent) === profile),
  };
}

test("a broken profile sent to 20 devices stops at the first step and is rolled back, and the others never get it", async () => {
  const fleet = await fleetOf(20);
  // It parses, but no gauge knows the command.
  await fleet.start(gaugeConfig("broken", "i99900"));
  await fleet.reaches({ phase: "rolled-back", step: 0, reached: 1, total: 20, delivered: true });

  const { rollout, records } = await fleet.status();
  expect(records.map(({ action }) => action).filter((action) => action !== "wait")).toEqual([
    "start",
    "roll-back",
  ]);
  expect(rollout.checked.faults).toMatchObject([{ message: expect.stringContaining("inventory") }]);
  const [{ device: canary }] = rollout.checked.faults;
  for (const device of names(20)) {
    const told = (await fleet.read(`devices/${device}/config`)).map(({ version }) => version);
    expect(told).toEqual(device === canary ? [1, 0] : []);
  }
  const [, back] = await fleet.read(`devices/${canary}/config`);
  await expect
    .poll(async () => (await fleet.row(canary)).config, PATIENT)
    .toEqual({ version: 0, assignment: back.id });
  expect(fleet.running("local")).toHaveLength(20);
  expect(fleet.agents.filter(({ problems }) => problems.includes("bad_reply"))).toHaveLength(1);

  // The same fleet takes a sound profile, step by step.
  await fleet.start(gaugeConfig("sound"));
  await fleet.reaches({ phase: "promoted", reached: 20, delivered: true });
  await expect.poll(() => fleet.running("sound").length, PATIENT).toBe(20);
  const advances = (await fleet.status()).records.filter(({ action }) => action === "advance");
  expect(advances.map(({ signals }) => signals[0].canary)).toEqual(
    [1, 2, 10].map((total) => ({ total, failed: 0 })),
  );
}, 300_000);

test("a device that falls silent, or has a problem, after it took the version rolls it back", async () => {
  const fleet = await fleetOf(2);
  const harms = {
    silent: (agent) => agent.useLink(undefined),
    overheated: (agent) => agent.report(new SkerryError("overheated", "Too hot.")),
  };
  for (const [code, harm] of Object.entries(harms)) {
    await fleet.start(gaugeConfig(code), { holdMs: 1000, silenceMs: 5000, steps: [50, 100] });
    await fleet.ask("fleetRollout.pause");
    await fleet.reaches({ checked: { verdict: "pass" } });
    const [canary] = fleet.running(code);
    harm(canary);
    await fleet.reaches({ phase: "rolled-back", delivered: true, checked: { faults: [{ code }] } });
    canary.useLink({ name: "back" });
    await expect.poll(() => profileOf(canary), PATIENT).toBe("local");
  }
}, 200_000);

test("on Redis, a tag bounds a rollout, an abort returns devices to their version before, and one assigned by hand keeps it", async () => {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const fleet = await fleetOf(3, { redisUrl: redis.url });
  const north = ["site-0", "site-1"];
  for (const device of north) await fleet.ask("devices.update", { device, tags: ["north"] });
  await fleet.ask("configs.assign", { devices: north, version: await fleet.store(gaugeConfig("before")) });
  await expect.poll(() => fleet.running("before").length, PATIENT).toBe(2);
  // A version that was refused is none to return to.
  await fleet.ask("configs.assign", {
    devices: ["site-0"],
    version: await fleet.store({ links: { none: {} } }),
  });
  await expect
    .poll(() => fleet.row("site-0"), PATIENT)
    .toMatchObject({ config: { fault: { code: "refused" } } });
  await fleet.start(gaugeConfig("canary"), { tag: "north", steps: [99, 100], holdMs: 3_600_000 });
  await expect(fleet.start({})).rejects.toMatchObject({ code: "conflict" });
  await expect.poll(() => fleet.agents.map(profileOf), PATIENT).toEqual(["canary", "canary", "local"]);

  await fleet.ask("configs.assign", { devices: ["site-1"], version: await fleet.store(gaugeConfig("own")) });
  await expect.poll(() => fleet.row("site-0"), PATIENT).toMatchObject({ config: { version: 3 } });
  await fleet.ask("fleetRollout.abort");
  await fleet.reaches({ phase: "aborted", delivered: true });
  await expect.poll(() => fleet.agents.map(profileOf), PATIENT).toEqual(["before", "own", "local"]);
  await expect(fleet.ask("fleetRollout.resume")).rejects.toThrow("has ended: it is aborted");
}, 200_000);

test("a rollout to offline devices waits, and a slow run cannot hand out what was rolled back", async () => {
  const { cloud, client } = await startApp();
  const operator = await client();
  await register(cloud.store, ["a", "b"]);
  await operator.call("skerry.fleetRollout.start", { version: 0, devices: ["a"], holdMs: 0 });
  await expect
    .poll(() => operator.call("skerry.fleetRollout.status"))
    .toMatchObject({
      rollout: { step: 0, checked: { reason: expect.stringContaining("no device of this step") } },
    });

  await takeBack(cloud, "b", 1);
  await giveCanary(cloud, "b", 7, 1);
  expect(await operator.stream("devices/b/config").read()).toEqual([]);
});

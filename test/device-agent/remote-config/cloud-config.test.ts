import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { saveState } from "../../../device-agent/files/durable.js";
import { gaugeConfig, profile, profileOf, startFleet } from "../../functions/fleet/simulated.js";
import { offline, startAgent } from "../fleet.js";

async function startOne(local = {}, prepare?) {
  const fleet = await startFleet();
  const agent = await fleet.add("site-1", local, prepare);
  async function assign(config) {
    await fleet.ask("configs.assign", {
      devices: ["site-1"],
      version: config ? await fleet.store(config) : 0,
    });
    return (await fleet.read("devices/site-1/config")).at(-1).id;
  }
  async function answerTo(assignment) {
    const report = async () => (await fleet.row("site-1")).config;
    await expect.poll(report, { timeout: 60_000 }).toMatchObject({ assignment });
    return report();
  }
  return { fleet, agent, assign, answerTo, give: async (config?) => answerTo(await assign(config)) };
}

test("a version is applied and reported, outlives a restart without the cloud, and version 0 undoes it", async () => {
  const { fleet, agent, give } = await startOne();
  const config = {
    peripherals: { gauge: { profile: profile("remote"), timeoutMs: 50_000 } },
    settings: { horn: 5 },
  };
  expect(await give(config)).toEqual({ version: 1, assignment: expect.any(String) });
  expect([profileOf(agent), (await fleet.row("site-1")).desiredConfig]).toEqual(["remote", 1]);
  expect((await fleet.command("read", { key: "inventory" })).state).toBe("done");

  await agent.stop();
  const settings = [];
  const again = await startAgent(agent.config, (made) =>
    offline(made.configure((given) => settings.push(given))),
  );
  expect([profileOf(again), settings]).toEqual(["remote", [{ horn: 5 }]]);
  again.useLink({ name: "test" });
  expect(await give()).toMatchObject({ version: 0 });
  expect([profileOf(again), settings]).toEqual(["local", [{ horn: 5 }, {}]]);
}, 120_000);

test("a version that cuts the device off is undone, and is not tried again", async () => {
  const { fleet, agent, give } = await startOne({ links: { wire: {} }, configTrialMs: 1500 });
  await give(gaugeConfig("good"));
  const report = await give({ ...gaugeConfig("cutting"), links: { wire: { enabled: false } } });
  expect(report).toMatchObject({ version: 1, fault: { code: "cut_off" } });
  expect(profileOf(agent)).toBe("good");
  expect(await fleet.row("site-1")).toMatchObject({ online: true, link: "wire", desiredConfig: 2 });
  expect((await fleet.row("site-1")).dataBytes).toBeGreaterThan(1000);

  await agent.stop();
  const again = await startAgent(agent.config);
  expect((await fleet.command("read", { key: "inventory" })).state).toBe("done");
  expect(again.status().config).toEqual(report);
}, 120_000);

test("what the device lacks or its own logic refuses leaves the last good version whole", async () => {
  let horn;
  const configure = ({ seconds }) => {
    if ((horn = seconds) > 60) throw new Error("Too long.");
  };
  const { agent, give } = await startOne({}, (made) => made.configure(configure));
  await give({ ...gaugeConfig("good"), settings: { seconds: 5 } });
  for (const [config, message] of [
    [{ peripherals: { pump: {} } }, 'The device has no peripheral "pump". It has: gauge.'],
    [{ ...gaugeConfig("other"), settings: { seconds: 99 } }, "Too long."],
  ])
    expect(await give(config)).toMatchObject({ version: 1, fault: { code: "refused", message } });
  expect([profileOf(agent), horn]).toEqual(["good", 5]);
}, 120_000);

test("a profile that spoils an instrument is reported each time, and one that finds it dead is not blamed", async () => {
  const { agent, give } = await startOne();
  const counts = () => agent.status().peripherals.gauge;
  for (let round = 0; round < 2; round++) {
    const { readings } = counts();
    await give(gaugeConfig("sound"));
    await expect.poll(() => counts().readings).toBeGreaterThan(readings);
    expect((await give(gaugeConfig("broken", "i99900"))).fault).toMatchObject({ code: "failing" });
  }
  expect((await give(gaugeConfig("no worse", "i99800"))).fault).toBeUndefined();
}, 120_000);

test("a version under which the agent died twice is given up, and a damaged file is fetched again", async () => {
  const { agent, assign, answerTo } = await startOne();
  const file = join(agent.config.data, "config.json");
  await agent.stop();
  const id = await assign(gaugeConfig("fatal"));
  await saveState(file, { state: { version: 0, config: {}, trial: { id, attempts: 2 } } });
  const second = await startAgent(agent.config);
  expect(await answerTo(id)).toMatchObject({ version: 0, fault: { code: "cut_off" } });

  await second.stop();
  writeFileSync(file, "{");
  const third = await startAgent(agent.config);
  await expect.poll(() => profileOf(third)).toBe("fatal");
  expect(third.problems).toContain("bad_config");
}, 120_000);

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { simulatedGauge } from "../../device-agent/simulator/gauge.js";
import { answeringEnd } from "../device-agent/instruments.js";
import { tempFolder } from "../support/folders.js";
import { printedBy, skerryAgent, skerryReady } from "../support/kit.js";
import { startRedis } from "../support/redis.js";
import { openClient } from "../support/stack.js";

const PROFILE = [
  ...["command-prefix", "response-prefix"].map((name) => `#command:${name}\t"\\u0001"`),
  '#command:response-suffix\t"\\u0003"',
  "key\tread\twrite\tperiod",
  ...[0, 1, 2, 3].map((tank) => `tank${tank}\ti2010${tank}\t\t1`),
  "valve\t\tOPEN",
].join("\n");

/** The real cloud and the real agent as processes, and a gauge that never answers a write. */
async function site(storeOptions) {
  const folder = tempFolder();
  const gauge = await answeringEnd("tcp", simulatedGauge());
  writeFileSync(join(folder, "skerry.config.ts"), 'export default { name: "crash" };');
  const startCloud = (port) => skerryReady(["dev", folder, "--port", String(port), ...storeOptions]);
  const cloud = await startCloud(0);
  const client = await openClient({ url: cloud.relayUrl, token: cloud.token });
  const call = (route, input?): Promise<any> =>
    client.call(`skerry.devices.${route}`, { device: "d1", ...input }, { timeoutMs: 28_000 });

  const config = join(folder, "agent.json");
  const peripherals = { gauge: { ...gauge.address, profile: "gauge.tsv", timeoutMs: 60_000 } };
  writeFileSync(join(folder, "gauge.tsv"), PROFILE);
  writeFileSync(config, JSON.stringify({ cloud: cloud.url, peripherals }));
  const { token } = await call("enrolmentToken");
  await skerryAgent(["enrol", "--config", config, "--token", token])
    .equal("Enrolled as d1.\n")
    .and.exitWith(0);
  return {
    ...{ gauge, client, call },
    killCloud: () => cloud.program.kill("SIGKILL").not.exitWith(0),
    restartCloud: () => startCloud(cloud.port),
    startAgent: () => skerryAgent(["run", "--config", config, "--json"]),
  };
}

test.for(["SQLite", "Redis"])(
  "on %s, every stored reading arrives once and in order after both ends are killed",
  async (store) => {
    const redis = store === "Redis" ? await startRedis() : undefined;
    onTestFinished(() => redis?.stop());
    const { client, killCloud, restartCloud, startAgent } = await site(redis ? ["--redis", redis.url] : []);
    const live = [];
    const readings = client.stream("devices/d1/readings");
    await readings.subscribe(({ value }) => void live.push(value), { from: "start" });

    const first = startAgent();
    await expect.poll(() => live.length).toBeGreaterThan(0);
    await killCloud();
    const beforeOutage = printedBy(first).length;
    await expect.poll(() => printedBy(first).length).toBeGreaterThan(beforeOutage + 5);
    await first.kill("SIGKILL").not.exitWith(0);

    const second = startAgent();
    await second.waitFor(/\n/);
    await restartCloud();
    const stored = [...printedBy(first), ...printedBy(second)];
    await expect.poll(() => live).toContainEqual(stored.at(-1));

    const inCloud = (await readings.read()).map(({ value }) => JSON.stringify(value));
    const printed = stored.map((reading) => JSON.stringify(reading));
    // The kill may fall between storing a reading and printing it, so the cloud may have more.
    expect(inCloud.filter((reading) => printed.includes(reading))).toEqual(printed);
    expect(new Set(inCloud).size).toBe(inCloud.length);
    expect(live.slice(0, printed.length).map((value) => JSON.stringify(value))).toEqual(
      inCloud.slice(0, printed.length),
    );
  },
);

test("a write that the agent is killed in is not repeated, and reports an unknown outcome", async () => {
  const { gauge, call, startAgent } = await site([]);
  const agent = startAgent();
  await call("send", { id: "c1", name: "write", input: { key: "valve" } });
  await expect.poll(() => gauge.heard).toContain("OPEN");
  await agent.kill("SIGKILL").not.exitWith(0);
  startAgent();
  const outcome = await call("result", { id: "c1", waitMs: 27_000 });
  expect(outcome).toMatchObject({ state: "unknown", error: { code: "outcome_unknown" } });
  expect(gauge.heard.match(/OPEN/g)).toHaveLength(1);
});

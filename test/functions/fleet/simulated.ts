import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { serveInstrument, simulatedGauge } from "../../../device-agent/index.js";
import { changeDevice, DEVICE_SET } from "../../../functions/fleet/registry.js";
import { startAgent, startCloud } from "../../device-agent/fleet.js";

export const profile = (name, command = "i20100") =>
  [
    `#name\t${name}`,
    ...['command-prefix\t"\\u0001"', 'response-prefix\t"\\u0001"', 'response-suffix\t"\\u0003"'].map(
      (s) => `#command:${s}`,
    ),
    "key\tread\tperiod",
    `inventory\t${command}\t3600`,
  ].join("\n");

export const gaugeConfig = (...args: [string, string?]) => ({
  peripherals: { gauge: { profile: profile(...args) } },
});

/** A cloud to which real agents can be added, each with a gauge that it polls by the profile "local". */
export async function startFleet(app = {}, options = {}) {
  const cloud = await startCloud(app, options);
  const operator = await cloud.connectAs(["*"]);
  const gauge = await serveInstrument(simulatedGauge(), 0);
  onTestFinished(() => gauge.close());
  const ask = (route, input?) => operator.call(`skerry.${route}`, input, { timeoutMs: 28_000 });
  const row = (device) => ask("devices.get", { device });
  return {
    ...cloud,
    operator,
    ask,
    row,
    /** Adds devices that have no agent. */
    register: (ids) => register(cloud.store, ids),
    read: async (stream) => (await operator.stream(stream).read()).map(({ value }) => value),
    store: async (config) => (await ask("configs.create", { config })).version,
    async add(device, local = {}, prepare?) {
      const enrolled = await cloud.enrolled(device);
      const path = join(enrolled.data, "gauge.tsv");
      writeFileSync(path, profile("local"));
      const peripherals = { gauge: { tcp: `127.0.0.1:${gauge.port}`, profile: path, timeoutMs: 60_000 } };
      const agent = await startAgent({ ...enrolled, peripherals, ...local }, prepare);
      await expect
        .poll(() => row(device), { timeout: 60_000 })
        .toMatchObject({ online: true, version: expect.any(String) });
      return agent;
    },
  };
}

export const profileOf = (agent) => agent.status().peripherals.gauge.profile;

/** Puts devices that have no agent straight into a store. */
export function register(store, ids) {
  return Promise.all(
    ids.map(async (id) => {
      await changeDevice(store, id, () => ({ key: "k", enrolledAt: Date.now(), spentUntil: 0 }));
      await store.putMember(DEVICE_SET, { id, value: "" });
    }),
  );
}

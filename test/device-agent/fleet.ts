import { cpSync, rmSync } from "node:fs";
import { expect, onTestFinished } from "vitest";
import { Agent, enrol } from "../../device-agent/index.js";
import { tempFolder } from "../support/folders.js";
import { startApp } from "../support/stack.js";

export const DEVICE = "site-1";

/** Puts a copy of one folder in another's place, as restoring a backup does. */
export function restore(backup, folder) {
  rmSync(folder, { recursive: true });
  cpSync(backup, folder, { recursive: true });
}

/** A real cloud in this process, with an operator's connection to it. It ends with the running test. */
export async function startCloud(app = {}, options = {}) {
  let running = await startApp(app, options);
  const { dataDir, port, url, runtime } = running;

  async function connectAs(permissions, subject = "operator") {
    return running.client({ token: await running.token(permissions, { subject, ttlMs: 100 * 86_400_000 }) });
  }
  const operator = await connectAs(["*"]);
  const call = (route, input = {}) =>
    operator.call(`skerry.devices.${route}`, { device: DEVICE, ...input }, { timeoutMs: 28_000 });

  const cloud = {
    url,
    port,
    store: running.cloud.store,
    relayUrl: runtime.relayUrl,
    dataDir,
    connectAs,
    token: (permissions) => running.token(permissions),
    /** Calls a route of `skerry.devices`, by default about the one device. */
    call,
    /** Sends a command and waits for its end. */
    command: (name, input?) => call("send", { name, input, waitMs: 27_000 }),
    values: async (stream) =>
      (await operator.stream(`devices/${DEVICE}/${stream}`).read({ limit: 1e6 })).map(({ value }) => value),
    events: async (...types) =>
      (await cloud.values("events")).filter(({ type, code }) => types.includes(code ?? type)),
    /** Waits until the readings are exactly those whose keys are these numbers. */
    expectReadings: (numbers) =>
      expect
        .poll(async () => (await cloud.values("readings")).map(({ key }) => Number(key)))
        .toEqual(numbers),
    /** Stops the cloud, and starts it again on the same port after `meanwhile`. */
    async restart(meanwhile = () => {}) {
      await running.runtime.close(0);
      await meanwhile();
      running = await startApp(app, { ...options, dataDir, port });
    },
    /** The config of a device that has enrolled. */
    async enrolled(device = DEVICE) {
      const config = { cloud: url, data: tempFolder() };
      await enrol(config, (await call("enrolmentToken", { device })).token);
      return config;
    },
  };
  return cloud;
}

/** Starts an agent that ends with the running test. `problems` collects the codes that it reports. */
export async function startAgent(config, prepare = (_agent: Agent): unknown => undefined) {
  const problems = [];
  const agent = new Agent(config).on("problem", ({ code }) => problems.push(code));
  onTestFinished(() => agent.stop());
  await prepare(agent);
  await agent.start();
  return Object.assign(agent, { problems });
}

export const offline = (agent) => agent.useLink(undefined);
export const goOnline = (agent) => agent.useLink({ name: "test" });
export const drained = (agent) => expect.poll(() => agent.status().outbox.waiting.readings).toBe(0);

/** Records readings whose keys are these numbers, in as few writes as it can. */
export function recordAll(agent, numbers, size = 20) {
  return Promise.all(
    numbers.map((n) => agent.record({ peripheral: "p", key: String(n), response: "r".repeat(size) })),
  );
}

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connect } from "../../../client-sdk/node.js";
import { enrol } from "../../../device-agent/index.js";
import { Outbox } from "../../../device-agent/outbox/outbox.js";
import { tankGauge } from "../../../device-agent/peripherals/tank-gauge.js";
import { simulatedGauge } from "../../../device-agent/simulator/gauge.js";
import { launch, SKERRY, SKERRY_AGENT } from "../../support/processes.js";

const OUTBOX = { maxBytes: 2 ** 31 };

// Making a reading costs more than storing one. No batch holds this many, so repeats do not help compression.
const DISTINCT_READINGS = 10_000;

/** Inventories of the simulated gauge, a second apart, in which every tank's level moves. */
export function* gaugeReadings(count) {
  let now = Date.now() - count * 1000;
  const gauge = simulatedGauge(() => now);
  const made = [];
  function ask() {
    const response = gauge("\x01i20100").reply.slice(1, -1);
    return { response, data: tankGauge({ key: "inventory", command: "i20100", response }) };
  }
  for (let n = 0; n < count; n++, now += 997 + (n % 7)) {
    const answer = (made[n % DISTINCT_READINGS] ??= ask());
    yield { peripheral: "gauge", key: "inventory", at: new Date(now).toISOString(), ...answer };
  }
}

/** Runs a job with a scratch folder and a list of endings, which run afterwards. */
export async function withScratch(job) {
  const folder = mkdtempSync(join(tmpdir(), "skerry-bench-"));
  const endings = [() => rmSync(folder, { recursive: true, force: true })];
  try {
    return await job(folder, (end) => endings.push(end));
  } finally {
    for (const end of endings.reverse()) await end();
  }
}

/** Starts the built agent on the data in `folder`. */
export function launchAgent(folder, config, env = {}) {
  const path = join(folder, "agent.json");
  writeFileSync(path, JSON.stringify({ outbox: OUTBOX, ...config }));
  return launch(process.execPath, [SKERRY_AGENT, "run", "--config", path], { env });
}

export async function fillOutbox(folder, readings, stream = "readings") {
  const outbox = new Outbox(join(folder, ".skerry/agent/outbox"), OUTBOX.maxBytes);
  await outbox.open();
  let writes = [];
  for (const reading of readings) {
    if (writes.push(outbox.append(stream, reading)) < 2000) continue;
    await Promise.all(writes);
    writes = [];
  }
  await Promise.all(writes);
  await outbox.close();
}

/** `skerry dev` on SQLite as a process of its own, with the device in `folder` enrolled. */
export async function startSite(folder, atEnd) {
  writeFileSync(join(folder, "skerry.config.ts"), 'export default { name: "bench" };');
  const cloud = launch(process.execPath, [SKERRY, "dev", folder, "--port", "0", "--json"]);
  atEnd(() => cloud.kill());
  const { url, relayUrl, token } = JSON.parse((await cloud.waitFor(/^.*\n/))[0]);
  const client = await connect({ url: relayUrl, token });
  atEnd(() => client.close());
  const invitation: any = await client.call("skerry.devices.enrolmentToken", { device: "site-1" });
  await enrol({ cloud: url, data: join(folder, ".skerry/agent") }, invitation.token);
  return {
    url,
    /** Resolves once the cloud has stored exactly this many readings. */
    async received(count) {
      for (const giveUp = Date.now() + 600_000; Date.now() < giveUp;) {
        const [last] = await client.stream("devices/site-1/readings").read({ from: { last: 1 } });
        if (last?.offset >= count) throw new Error(`The cloud has more than ${count} readings.`);
        if (last?.offset === count - 1) return;
        await new Promise((resolve) => setTimeout(resolve, 50));
      }
      throw new Error(`The cloud never got ${count} readings.`);
    },
  };
}

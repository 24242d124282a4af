import { join } from "node:path";
import { connect } from "../../client-sdk/node.js";
import { changeDevice, DEVICE_SET } from "../../functions/fleet/registry.js";
import { showStatus } from "../../functions/fleet/reports.js";
import { createLogger } from "../../functions/logger.js";
import { sleep } from "../../shared/flow/timing.js";
import { startRuntime } from "../../stacks/local/runtime.js";
import { withScratch } from "./agent/site.js";

const DEVICES = Array.from({ length: 10_000 }, (_, i) => `site-${i}`);
const status = (readings) => ({
  version: "0.1.0",
  cloud: { link: "cell" },
  modem: { signal: { dbm: -71 } },
  links: { cell: { sent: 1e6, received: 1e6 } },
  outbox: { waiting: { readings } },
});

async function inThousands(job) {
  for (let i = 0; i < DEVICES.length; i += 1000) await Promise.all(DEVICES.slice(i, i + 1000).map(job));
}

/** What the console and the command line ask of the cloud, with 10,000 devices in SQLite. */
export default function measure() {
  return withScratch(async (root, atEnd) => {
    const options = { root, dataDir: join(root, "cloud"), port: 0, log: createLogger(() => {}) };
    const runtime = await startRuntime({ name: "bench" }, options);
    atEnd(() => runtime.close(0));
    const { cloud } = runtime;
    await inThousands(async (id) => {
      await changeDevice(cloud.store, id, () => ({ key: "k", enrolledAt: Date.now(), spentUntil: 0 }));
      await cloud.store.putMember(DEVICE_SET, { id, value: "" });
      await showStatus(cloud, id, status(0));
    });
    const token = await cloud.access.issue({ subject: "bench", permissions: ["*"] });
    const client = await connect({ url: runtime.relayUrl, token });
    atEnd(() => client.close());
    const call = (route, input?): Promise<any> =>
      client.call(`skerry.${route}`, input, { timeoutMs: 28_000 });

    const figures = [];
    async function time(name, job) {
      const startedAt = performance.now();
      await job();
      figures.push({ name, value: performance.now() - startedAt, unit: "ms" });
    }
    await time("List the first 1,000 of 10,000 devices", () => call("devices.list"));
    await time("List them all", async () => {
      for (let page: any = { next: undefined }, isFirst = true; isFirst || page.next; isFirst = false)
        page = await call("devices.list", { after: page.next, limit: 2000 });
    });
    let heard = 0;
    await client.stream("skerry/fleet").subscribe(() => heard++);
    await time("Change each row, and hear of all on one subscription", async () => {
      await inThousands((id) => showStatus(cloud, id, status(1)));
      while (heard < DEVICES.length) await sleep(5);
    });
    await time("Queue a command for each", async () => {
      for (let i = 0; i < DEVICES.length; i += 200)
        await call("devices.sendMany", { devices: DEVICES.slice(i, i + 200), name: "beep", id: "one" });
    });
    await time("Give each a config by a rollout", async () => {
      await call("fleetRollout.start", { version: 0 });
      await call("fleetRollout.promote");
      while (!(await call("fleetRollout.status")).rollout.delivered) await sleep(50);
    });
    return figures;
  });
}

// npx tsx test/formats/write.ts NAME
// Writes what this release stores into fixtures/NAME. Run it when a format changes, and keep the older sets.
// The keys in a set are made for it, and open nothing else.
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { openDocuments } from "../../client-sdk/documents/node.js";
import { connect } from "../../client-sdk/node.js";
import { pull } from "../../device-agent/feeds/export/pull.js";
import { Satchel } from "../../device-agent/feeds/export/satchel.js";
import { Agent, enrol } from "../../device-agent/index.js";
import { createLogger } from "../../functions/logger.js";
import { startRuntime } from "../../stacks/local/runtime.js";
import { startBrowsers } from "../kit/index.js";
import { until } from "../soak/pace.js";
import { root } from "../support/folders.js";
import { startRedis } from "../support/redis.js";
import { DEVICE, NOTES, ORDERS, app } from "./app.js";
import { dumpKeys } from "./redis-keys.js";

const target = join(root, "test/formats/fixtures", process.argv[2] ?? "");
if (existsSync(target)) {
  console.error(
    "Give the name of a new set, such as the release's version. An old set is never written again.",
  );
  process.exit(1);
}
const scratch = mkdtempSync(join(tmpdir(), "skerry-formats-"));

/** RocksDB's text logs name the folder that they were written in. Nothing reads them, or a replaced feed. */
const keep = (from, to) =>
  cpSync(from, join(target, to), {
    recursive: true,
    filter: (path) => !/^(LOG(\.old.*)?|damaged)$/.test(basename(path)),
  });

/**
 * Leaves a device with readings both delivered and waiting, in a feed that was salvaged and that a laptop has pulled.
 * One command is done, and one queued.
 */
async function writeDevice(client, config, laptop) {
  const call = (route, input) => client.call(`skerry.devices.${route}`, { device: DEVICE, ...input });
  await enrol(config, (await call("enrolmentToken", {})).token);
  const keys = [(await laptop.keyPair()).publicKey.toString("hex")];
  const agent = new Agent({ ...config, export: { keys, port: 0, host: "127.0.0.1" } }).command(
    "pour",
    (litres) => `poured ${litres}`,
  );
  await agent.start();
  const record = (n) => agent.record({ peripheral: "gauge", key: "level", response: String(n) });
  await Promise.all([1, 2].map(record));
  await call("send", { id: "done", name: "pour", input: 5, waitMs: 9000 });
  await until("the uploads", () => agent.status().outbox.waiting.readings === 0);
  agent.useLink(undefined);
  await Promise.all([record(3), record(4), agent.send({ alarm: "water" })]);
  const readings = agent.outbox.queues.find(({ stream }) => stream === "readings");
  await readings.replace(readings.feeds.at(-1), "it is damaged");
  await pull(laptop, `ws://127.0.0.1:${agent.status().export.port}`);
  await agent.stop();
  await call("send", { id: "queued", name: "pour", input: 7 });
}

async function writeCloud(name, redisUrl?) {
  const dataDir = join(scratch, name);
  const runtime = await startRuntime(app, {
    root: scratch,
    dataDir,
    port: 0,
    redisUrl,
    log: createLogger(() => {}),
  });
  const token = await runtime.cloud.access.issue({ subject: "operator", permissions: ["*"] });
  const client = await connect({ url: runtime.relayUrl, token });
  await client.call("orders.place", { key: "first", order: ORDERS[0] });
  await Promise.all(ORDERS.slice(1).map((order) => client.stream("orders").append(order)));
  const [last] = await client.stream("orders").read({ from: { last: 1 } });
  const laptop = new Satchel(join(target, name, "laptop"));
  await writeDevice(client, { cloud: runtime.url, data: join(scratch, `${name}-agent`) }, laptop);
  const docs = await openDocuments({ client });
  const handle = await docs.create(NOTES);
  await docs.saved(handle);
  await docs.close();
  await client.close();
  await runtime.close();
  keep(join(scratch, `${name}-agent`), `${name}/agent`);
  return { document: handle.documentId, position: { offset: last.offset, epoch: last.epoch } };
}

async function writeNodeDocuments() {
  const docs = await openDocuments({ storage: join(scratch, "documents") });
  const handle = await docs.create({ text: "", tanks: [] });
  await docs.flush();
  handle.change((doc) => Object.assign(doc, NOTES));
  const writers = docs.writers(handle);
  await docs.close();
  keep(join(scratch, "documents"), "documents");
  return { document: handle.documentId, writers: [...writers] };
}

const [redis, browsers] = await Promise.all([startRedis(), startBrowsers()]);
try {
  mkdirSync(target);
  const facts = {
    sqlite: await writeCloud("sqlite"),
    redis: await writeCloud("redis", redis.url),
    node: await writeNodeDocuments(),
  };
  keep(join(scratch, "sqlite/store.db"), "sqlite/store.db");
  const keys = (await dumpKeys(redis)).map((command) => JSON.stringify(command));
  writeFileSync(join(target, "redis/keys.json"), `[\n${keys.join(",\n")}\n]\n`);

  const [page] = await browsers.spawn(new URL("page.ts", import.meta.url));
  const browser = { document: await page.send("write", NOTES) };
  writeFileSync(join(target, "browser.json"), await page.send("dump"));
  writeFileSync(
    join(target, "facts.json"),
    JSON.stringify({ writtenAt: new Date(), ...facts, browser }, null, 2),
  );
} finally {
  await Promise.all([redis.stop(), browsers.close()]);
  rmSync(scratch, { recursive: true, force: true });
}
process.exit();

import { execFile } from "node:child_process";
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { brotliCompressSync, brotliDecompressSync } from "node:zlib";
import { expect, test } from "vitest";
import { pull } from "../../../device-agent/feeds/export/pull.js";
import { push } from "../../../device-agent/feeds/export/push.js";
import { Satchel } from "../../../device-agent/feeds/export/satchel.js";
import { distinctRecords } from "../../../device-agent/feeds/export/verify.js";
import { root, tempFolder } from "../../support/folders.js";
import { DEVICE, drained, goOnline, offline, recordAll, startAgent, startCloud } from "../fleet.js";
import { damage, range } from "../outbox/records.js";

/** A cloud, a device with no link to it, and a laptop that the device lists. */
async function site() {
  const cloud = await startCloud();
  const satchel = new Satchel(tempFolder());
  const keys = [(await satchel.keyPair()).publicKey.toString("hex")];
  const config = { ...(await cloud.enrolled()), export: { keys, port: 0 } };
  const token = await cloud.token(["call:skerry.devices.carry"]);
  const it = {
    cloud,
    satchel,
    token,
    agent: await startAgent(config, offline),
    restart: async () => (await it.agent.stop(), (it.agent = await startAgent(config, offline))),
    queue: () => it.agent.outbox.queues.find(({ stream }) => stream === "readings"),
    address: () => `127.0.0.1:${it.agent.status().export.port}`,
    pull: (key?) => pull(satchel, `ws://${it.address()}`, key),
    push: () => push(satchel, DEVICE, cloud.url, token),
    deliver: async () => (goOnline(it.agent), await drained(it.agent), offline(it.agent)),
  };
  return it;
}

const run = (...args) =>
  new Promise((resolve) => {
    const program = join(root, "dist/device-agent/cli/main.js");
    execFile(process.execPath, [program, "export", ...args], (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });

test("a laptop pulls, shows and carries an outbox, and the device's own upload then doubles nothing", async () => {
  const it = await site();
  await recordAll(it.agent, range(0, 5));
  await it.restart();
  await recordAll(it.agent, range(5, 9));
  const dir = ["--dir", it.satchel.folder];
  const { key } = await it.cloud.call("get");
  const pulled = await run("pull", it.address(), `--device-key=${key}`, "--json", ...dir);
  expect(JSON.parse(pulled.stdout)).toEqual({ device: DEVICE, key, records: 9, unreadable: 0 });
  const lines = (await run("show", ...dir)).stdout.trim().split("\n");
  expect(lines.map((line) => Number(JSON.parse(line).value.key))).toEqual(range(0, 9));
  const pushed = await run("push", it.cloud.url, "--token", it.token, ...dir);
  expect(pushed.stdout).toBe("site-1: the cloud stored 9 records, had 0 already.\n");
  await it.cloud.expectReadings(range(0, 9));

  await recordAll(it.agent, range(9, 12));
  await it.deliver();
  await it.cloud.expectReadings(range(0, 12));
  expect([await it.cloud.events("gap", "rewound"), it.agent.problems]).toEqual([[], []]);
  expect(await it.push()).toMatchObject({ delivered: 0, known: 9 });
});

test("when the cloud stands in the middle of a batch, only the rest is carried; a second pull adds what is new", async () => {
  const it = await site();
  await recordAll(it.agent, range(0, 3));
  await it.deliver();
  await recordAll(it.agent, range(3, 7));
  await it.pull();
  await recordAll(it.agent, range(7, 9));
  expect(await it.pull()).toMatchObject({ records: 2 });
  expect(await it.push()).toMatchObject({ delivered: 6, known: 3, overtaken: 0 });
  await it.cloud.expectReadings(range(0, 9));
});

test("an outbox larger than one response is pulled whole", async () => {
  const it = await site();
  const noise = () => Buffer.from(crypto.getRandomValues(new Uint8Array(60_000))).toString("base64");
  await Promise.all(
    range(0, 70).map((n) => it.agent.record({ peripheral: "p", key: String(n), response: noise() })),
  );
  expect(await it.pull()).toMatchObject({ records: 70 });
  await Promise.all([it.push(), it.deliver()]);
  await it.cloud.expectReadings(range(0, 70));
});

test("records that the device has since sent under another feed are not doubled", async () => {
  const it = await site();
  await recordAll(it.agent, range(0, 4));
  await it.pull();
  await it.queue().replace(it.queue().feeds[0], "it was damaged");
  await it.deliver();
  expect(await it.push()).toMatchObject({ delivered: 0, overtaken: 4 });
  await it.cloud.expectReadings(range(0, 4));
});

test("a laptop that pushes a feed before the device sends its salvaged copy doubles nothing, and mends the hole", async () => {
  const it = await site();
  await recordAll(it.agent, range(0, 4));
  await it.pull();
  await recordAll(it.agent, range(4, 7));
  damage(it.queue().feeds[0], [1]);
  await it.queue().replace(it.queue().feeds[0], "it was damaged");
  await it.restart();
  await recordAll(it.agent, [7]);
  expect(await it.push()).toMatchObject({ delivered: 4, overtaken: 0 });
  await it.deliver();
  await it.cloud.expectReadings(range(0, 8));
  expect(await it.cloud.events("gap", "rewound")).toEqual([]);
});

test("a pull that meets damage gets all that can be read, and shows and carries each record once", async () => {
  const it = await site();
  await recordAll(it.agent, range(0, 3));
  await it.pull();
  await recordAll(it.agent, range(3, 7));
  damage(it.queue().feeds[0], [4]);
  expect(await it.pull()).toMatchObject({ unreadable: 1 });
  const expected = [0, 1, 2, 3, 5, 6];
  const shown = [];
  for await (const records of distinctRecords(it.satchel, DEVICE)) shown.push(...records);
  const readings = shown.filter(({ stream }) => stream === "readings");
  expect(readings.map(({ value }) => Number(value.key))).toEqual(expected);
  expect(await it.push()).toMatchObject({ delivered: shown.length, known: 3, overtaken: 0 });
  await it.cloud.expectReadings(expected);
  await it.deliver();
  await it.cloud.expectReadings(expected);
  expect(await it.cloud.events("gap", "rewound")).toMatchObject([{ missing: 1, first: 5 }]);
});

test("a laptop's key is the same after an editor has saved its file", async () => {
  const satchel = new Satchel(tempFolder());
  const keyPair = await satchel.keyPair();
  const file = join(satchel.folder, "key.json");
  const text = `\ufeff${readFileSync(file, "utf8")}\r\n`;
  for (const bytes of [
    Buffer.from(text),
    Buffer.from(text, "utf16le"),
    Buffer.from(text, "utf16le").swap16(),
  ]) {
    writeFileSync(file, bytes);
    expect(await satchel.keyPair()).toEqual(keyPair);
  }
});

test("a changed record, an unlisted laptop, another device's key and a revoked device are refused", async () => {
  const it = await site();
  await recordAll(it.agent, [1]);
  const stranger = await run("pull", it.address(), "--dir", tempFolder());
  expect(stranger).toMatchObject({ code: 1, stderr: expect.stringMatching(/^[^\n]*"export.keys"[^\n]*\n$/) });
  await expect(it.pull("A".repeat(43))).rejects.toMatchObject({ code: "unauthenticated" });
  await it.pull();

  const folder = join(it.satchel.folder, `device-${DEVICE}`);
  const file = join(
    folder,
    readdirSync(folder).find((name) => name.startsWith("readings")),
  );
  const original = readFileSync(file, "utf8");
  const parcel = JSON.parse(original);
  const { batch } = parcel.upload;
  const records = String(brotliDecompressSync(Buffer.from(batch.blocks, "base64")));
  batch.blocks = brotliCompressSync(records.replace("rrr", "xxx")).toString("base64");
  writeFileSync(file, JSON.stringify(parcel));
  await expect(it.push()).rejects.toThrow("does not verify");
  await expect(it.cloud.call("carry", parcel.upload)).rejects.toMatchObject({ code: "bad_batch" });

  writeFileSync(file, original);
  await it.cloud.call("revoke");
  await expect(it.push()).rejects.toMatchObject({ code: "forbidden" });
  expect(await it.cloud.values("readings")).toEqual([]);
});

import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { Outbox } from "../../../device-agent/outbox/outbox.js";
import { tempFolder } from "../../support/folders.js";
import { numbered, numbersIn, openOutbox, range } from "./records.js";

vi.mock("node:fs/promises", { spy: true });

const diskBytes = (folder) => parseInt(execFileSync("du", ["-sk", folder], { encoding: "utf8" })) * 1024;

test("an append resolves only after the file that holds it has been synced", async () => {
  const outbox = await openOutbox(tempFolder());
  const { open: reallyOpen } = await vi.importActual<any>("node:fs/promises");
  let synced = "";
  vi.mocked(open).mockImplementation(async (path, flags) => {
    const handle = await reallyOpen(path, flags);
    const sync = handle.sync.bind(handle);
    handle.sync = async () => {
      const content = String(path).endsWith(".log") ? readFileSync(path, "latin1") : "";
      await sync();
      synced += content;
    };
    return handle;
  });
  for (const n of range(0, 5)) {
    await outbox.append("readings", numbered(n));
    expect(synced).toContain(JSON.stringify(numbered(n)));
  }
  vi.mocked(open).mockRestore();
});

test("records keep their order across feeds, restarts and a copy of the folder", async () => {
  const [folder, copy] = [tempFolder(), tempFolder()];
  for (const run of [0, 1]) {
    const outbox = await openOutbox(folder, 4 * 2 ** 20);
    await Promise.all(
      range(run * 500, run * 500 + 500).map((n) => outbox.append("readings", numbered(n, 1000))),
    );
    await outbox.close();
  }
  cpSync(folder, copy, { recursive: true });
  const { readings, problems } = await openOutbox(copy);
  expect(await numbersIn(readings)).toEqual(range(0, 1000));
  expect(readings.feeds.length).toBeGreaterThan(3);
  expect([readings.feeds.at(-1).end, problems]).toEqual([1000, []]);
});

test("past its limit the outbox drops the oldest readings, counts them, and spares its other streams", async () => {
  const folder = tempFolder();
  const outbox = await openOutbox(folder, 2 ** 20);
  await outbox.append("messages", { route: "r", at: numbered(0).at, text: "alarm" });
  await Promise.all(range(0, 2000).map((n) => outbox.append("readings", numbered(n, 1000))));
  await outbox.close();
  const { dropped, waiting } = outbox.status();
  expect(dropped).toBeGreaterThan(1000);
  expect(waiting).toEqual({ readings: 2000 - dropped, messages: 1, events: 0 });
  expect(outbox.problems.reduce((sum, { data }) => sum + data.records, 0)).toBe(dropped);
  expect(diskBytes(folder)).toBeLessThan(1.25 * 2 ** 20);
  expect(await numbersIn((await openOutbox(folder)).readings)).toEqual(range(dropped, 2000));
});

test("a record that the cloud would refuse is refused at once", async () => {
  const outbox = await openOutbox(tempFolder());
  const deep = JSON.parse("[".repeat(60) + "]".repeat(60));
  await expect(outbox.append("readings", { ...numbered(0), key: 7 })).rejects.toThrow(/"key" is not text/);
  await expect(outbox.append("readings", { ...numbered(0), data: deep })).rejects.toThrow(/nests deeper/);
  await expect(outbox.append("readings", { ...numbered(0), data: 1n })).rejects.toThrow(/BigInt/);
  await expect(outbox.append("readings", numbered(0, 3 * 2 ** 20))).rejects.toThrow(/recordBytes/);
  expect(outbox.status().waiting.readings).toBe(0);
});

test("an outbox that a newer agent wrote is refused untouched", async () => {
  const folder = tempFolder();
  const outbox = await openOutbox(folder);
  await outbox.append("readings", numbered(0));
  await outbox.close();
  writeFileSync(join(outbox.readings.feeds[0].folder, "feed.json"), '{"version":2}');
  const before = readdirSync(folder, { recursive: true });
  await expect(new Outbox(folder).open()).rejects.toMatchObject({ code: "unsupported_version" });
  expect(readdirSync(folder, { recursive: true })).toEqual(before);
});

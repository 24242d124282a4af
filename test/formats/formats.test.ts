import { cpSync, readFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { openDocuments } from "../../client-sdk/documents/node.js";
import { push } from "../../device-agent/feeds/export/push.js";
import { Satchel } from "../../device-agent/feeds/export/satchel.js";
import { startAgent } from "../device-agent/fleet.js";
import { root, tempFolder } from "../support/folders.js";
import { browsersFor } from "../support/kit.js";
import { startRedis } from "../support/redis.js";
import { collect, startApp } from "../support/stack.js";
import { DEVICE, NOTES, ORDERS, app } from "./app.js";
import { dumpKeys, restoreKeys } from "./redis-keys.js";

const FIXTURES = join(root, "test/formats/fixtures");
const SETS = readdirSync(FIXTURES).filter((name) => !name.startsWith("."));

/** Every file's bytes, by path. A lock is no data. */
function contents(folder) {
  const files = readdirSync(folder, { recursive: true }).filter(
    (path) => statSync(join(folder, path)).isFile() && !/lock$/i.test(path),
  );
  return Object.fromEntries(files.map((path) => [path, readFileSync(join(folder, path), "latin1")]));
}

function markNewer(file) {
  writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, "utf8")), version: 99 }));
}

test("there are fixtures, and they hold no path of the machine that wrote them", () => {
  expect(SETS).not.toEqual([]);
  const telling = Object.entries(contents(FIXTURES)).filter(([, bytes]) =>
    /\/(tmp|home|root|Users|var)\/|skerry-formats-/.test(bytes),
  );
  expect(telling.map(([path]) => path)).toEqual([]);
});

describe.for(SETS)("what %s wrote", (set) => {
  const text = (path) => readFileSync(join(FIXTURES, set, path), "utf8");
  const facts = JSON.parse(text("facts.json"));

  function copyOf(path) {
    const folder = tempFolder();
    cpSync(join(FIXTURES, set, path), folder, { recursive: true });
    return folder;
  }
  async function filledRedis() {
    const redis = await startRedis();
    onTestFinished(() => redis.stop());
    await restoreKeys(redis, JSON.parse(text("redis/keys.json")));
    return redis;
  }

  test.for(["sqlite", "redis"])(
    "in %s, and on a device, opens whole and goes on where it stood",
    async (store) => {
      // The queued command has a day to live.
      vi.useFakeTimers({
        toFake: ["Date"],
        now: Date.parse(facts.writtenAt) + 60_000,
        shouldAdvanceTime: true,
      });
      onTestFinished(() => void vi.useRealTimers());
      const dataDir = copyOf(store);
      const cloud = await startApp(app, {
        dataDir,
        redisUrl: store === "redis" ? (await filledRedis()).url : undefined,
      });
      const client = await cloud.client();
      const values = async (stream) => (await client.stream(stream).read()).map(({ value }) => value);

      expect(await values("orders")).toEqual(ORDERS);
      const resumed = await collect(client.stream("orders"), { from: { after: facts[store].position } });
      expect(await client.call("orders.place", { key: "first", order: "a repeat" })).toBe(0);
      expect(await client.stream("orders").append("four")).toBe(3);
      await expect.poll(() => [resumed.values, resumed.gaps]).toEqual([["four"], []]);

      const docs = await openDocuments({ client });
      onTestFinished(() => docs.close());
      expect((await docs.open(facts[store].document)).doc()).toEqual(NOTES);

      const ofDevice = (stream) => values(`devices/${DEVICE}/${stream}`);
      const readings = async () => (await ofDevice("readings")).map(({ response }) => response);
      expect(await readings()).toEqual(["1", "2"]);
      const pour = vi.fn((litres) => `poured ${litres}`);
      const agent = await startAgent({ cloud: cloud.url, data: join(dataDir, "agent") }, (each) =>
        each.command("pour", pour),
      );
      await agent.record({ peripheral: "gauge", key: "level", response: "5" });
      await expect.poll(readings).toEqual(["1", "2", "3", "4", "5"]);
      await expect.poll(() => ofDevice("messages")).toMatchObject([{ value: { alarm: "water" } }]);
      await expect
        .poll(() => ofDevice("results"))
        .toMatchObject([{ result: "poured 5" }, { result: "poured 7" }]);
      expect(pour).toHaveBeenCalledTimes(1);
      const carried = await push(
        new Satchel(join(dataDir, "laptop")),
        DEVICE,
        cloud.url,
        await cloud.token(),
      );
      expect(carried).toMatchObject({ delivered: 0, known: 3, overtaken: 0 });
      expect(await readings()).toHaveLength(5);
      // The clock that the test has set runs slow on a busy machine.
      expect(agent.problems.filter((code) => code !== "clock_wrong")).toEqual([]);
      expect((await ofDevice("events")).filter(({ type }) => type === "gap" || type === "rewound")).toEqual(
        [],
      );
    },
  );

  test("in SQLite is refused untouched once it is marked as newer", async () => {
    const dataDir = copyOf("sqlite");
    const file = readFileSync(join(dataDir, "store.db"));
    // Where SQLite's header keeps user_version.
    expect(file.readUInt32BE(60)).toBeGreaterThan(0);
    file.writeUInt32BE(99, 60);
    writeFileSync(join(dataDir, "store.db"), file);
    await expect(startApp(app, { dataDir })).rejects.toThrow(/format 99.*Upgrade Skerry/);
    expect(readFileSync(join(dataDir, "store.db")).equals(file)).toBe(true);
  });

  test("in Redis is refused untouched once it is marked as newer", async () => {
    const redis = await filledRedis();
    expect(await redis.command("SET", "skerry:formats:format", 99, "XX")).toBe("OK");
    const before = await dumpKeys(redis);
    await expect(startApp(app, { redisUrl: redis.url })).rejects.toThrow(/format 99.*Upgrade Skerry/);
    expect(await dumpKeys(redis)).toEqual(before);
  });

  test.for(["identity.json", "commands.json", "feed.json"])(
    "on a device is refused untouched once a %s is marked as newer",
    async (name) => {
      const data = copyOf("sqlite/agent");
      markNewer(
        join(
          data,
          Object.keys(contents(data)).findLast((path) => path.endsWith(name)),
        ),
      );
      const before = contents(data);
      const nowhere = (agent) => agent.useLink(undefined);
      await expect(startAgent({ cloud: "http://127.0.0.1", data }, nowhere)).rejects.toMatchObject({
        code: "unsupported_version",
      });
      expect(contents(data)).toEqual(before);
    },
  );

  test("in Node's document storage opens whole under the same key, and a newer one is refused untouched", async () => {
    const docs = await openDocuments({ storage: copyOf("documents") });
    onTestFinished(() => docs.close());
    expect((await docs.open(facts.node.document)).doc()).toEqual(NOTES);
    expect([...docs.writers(await docs.create({}))]).toEqual(facts.node.writers);

    const storage = copyOf("documents");
    markNewer(join(storage, "writer.json"));
    const before = contents(storage);
    await expect(openDocuments({ storage })).rejects.toMatchObject({ code: "unsupported_version" });
    expect(contents(storage)).toEqual(before);
  });

  test(
    "in a browser's storage opens whole, and a newer one is refused untouched",
    { timeout: 120_000 },
    async () => {
      const [page] = await (await browsersFor()).spawn(new URL("page.ts", import.meta.url));
      await page.send("restore", text("browser.json"));
      expect(await page.send("read", facts.browser.document)).toEqual(NOTES);

      const newer = JSON.stringify({ ...JSON.parse(text("browser.json")), version: 99 });
      await page.send("restore", newer);
      expect([await page.send("read", facts.browser.document), await page.send("dump")]).toEqual([
        "unsupported_version",
        newer,
      ]);
    },
  );
});

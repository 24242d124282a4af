import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "libsql";
import { expect, onTestFinished, test, vi } from "vitest";
import { openRedisStore } from "../../../functions/store/redis/redis-store.js";
import { SqliteDatabase } from "../../../functions/store/sqlite/database.js";
import { GroupCommit } from "../../../functions/store/sqlite/group-commit.js";
import { openSqliteStore } from "../../../functions/store/sqlite/sqlite-store.js";
import { route } from "../../../functions/index.js";
import { tempFolder } from "../../support/folders.js";
import { startRedis } from "../../support/redis.js";
import { collect, startApp } from "../../support/stack.js";
import { tcpLink } from "../../support/tcp-link.js";

const batch = (value) => ({ values: [JSON.stringify(value)], retention: {} });
const stored = async (store) =>
  (await store.read("notes", 0, { maxEntries: 99 })).entries.map(({ value }) => JSON.parse(value));

async function redisBehindLink() {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const link = await tcpLink(redis.port);
  const url = `redis://127.0.0.1:${link.port}`;
  const open = () => {
    const store = openRedisStore({ url, prefix: "test" });
    onTestFinished(() => store.close());
    return store;
  };
  return { redis, link, url, open };
}

test.each(["cut", "silence"])(
  "when Redis's link fails (%s) while a function is frozen, the next write lands once",
  async (fault) => {
    const { link, open } = await redisBehindLink();
    const store = open();
    await store.append("notes", batch("before"));
    link[fault]();
    // No event is handled between the fault and the write, and the clock has moved on: that is a thaw.
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 60_000 });
    onTestFinished(() => void vi.useRealTimers());
    expect(await store.append("notes", batch("after"))).toMatchObject({ stored: true, offset: 1 });
    expect(await stored(store)).toEqual(["before", "after"]);
  },
);

test("when Redis's link is cut between an append and its reply, the retry leaves one entry, and readers hear of it", async () => {
  const { link, url } = await redisBehindLink();
  const add = route({ idempotent: true }, (value, call) =>
    call.stream("notes").append(value, { key: value }),
  );
  const blind = (value, call) => call.stream("notes").append(value);
  const app = await startApp(
    { services: { s: { add, blind } }, limits: { heartbeatMs: 500_000 } },
    { redisUrl: url },
  );
  const client = await app.client();
  const seen = await collect((await app.client()).stream("notes"));

  link.cutAtReplyTo(/by-client/);
  expect(await client.stream("notes").append("by-client")).toBe(0);
  link.cutAtReplyTo(/by-service/);
  expect(await client.call("s.add", "by-service")).toBe(1);
  await expect.poll(() => seen.values).toEqual(["by-client", "by-service"]);
  link.cutAtReplyTo(/no-key/);
  await expect(client.call("s.blind", "no-key")).rejects.toMatchObject({ code: "outcome_unknown" });
  expect(await stored(app.cloud.store)).toEqual(["by-client", "by-service", "no-key"]);
});

test("an append waits while Redis is killed and restarted, and nothing acknowledged is lost", async () => {
  const { redis, url } = await redisBehindLink();
  const app = await startApp({}, { redisUrl: url });
  const stream = (await app.client()).stream("notes");
  await stream.append("before");
  await redis.kill();
  const during = stream.append("during");
  await expect.poll(async () => (await fetch(`${app.url}/_skerry/health`)).status).toBe(503);
  await redis.restart();
  expect([await during, await stored(app.cloud.store)]).toEqual([1, ["before", "during"]]);
});

test("a Redis that is out of memory refuses an append whole, and can still be read", async () => {
  const { redis, open } = await redisBehindLink();
  const store = open();
  await store.append("notes", batch("kept"));
  await redis.command("CONFIG", "SET", "maxmemory", "1");
  const marks = [{ name: "m", expected: undefined, value: "1" }];
  await expect(store.append("notes", { ...batch("refused"), marks })).rejects.toMatchObject({
    code: "store_full",
  });
  expect([await stored(store), await store.getMark("notes", "m")]).toEqual([["kept"], undefined]);
});

test("a Redis that can forget what it acknowledged is named at the start", async () => {
  const { redis, url } = await redisBehindLink();
  await redis.command("CONFIG", "SET", "appendfsync", "everysec", "maxmemory-policy", "volatile-lru");
  const { logs } = await startApp({}, { redisUrl: url });
  expect(logs.map(({ message }) => /"(.*?)"/.exec(message)[1])).toEqual([
    "appendfsync everysec",
    "maxmemory-policy volatile-lru",
  ]);
});

test("Redis data of a later format is refused untouched", async () => {
  const { redis, open } = await redisBehindLink();
  await redis.command("SET", "test:format", "2");
  await expect(open().append("notes", batch(1))).rejects.toThrow(/format 2.*Upgrade/);
  expect(await redis.command("KEYS", "*")).toEqual(["test:format"]);
});

test("a SQLite file of a later format, or a damaged one, is refused untouched", () => {
  const [later, damaged] = [join(tempFolder(), "store.db"), join(tempFolder(), "store.db")];
  const database = new Database(later);
  database.exec("PRAGMA user_version = 2");
  database.close();
  writeFileSync(damaged, "not a database, but somebody's file".repeat(50));
  for (const [file, message] of [
    [later, /format 2.*Upgrade/],
    [damaged, /Cannot open.*backup/],
  ]) {
    const before = readFileSync(file);
    expect(() => openSqliteStore(file)).toThrow(message);
    expect(readFileSync(file)).toEqual(before);
  }
});

test("SQLite syncs each commit, commits one turn's writes together, and fails only the write that does not fit", async () => {
  const database = new SqliteDatabase(join(tempFolder(), "store.db"));
  onTestFinished(() => database.close());
  expect(database.row("PRAGMA synchronous")).toEqual([2]);
  const commits = new GroupCommit(database);
  const put = (name, value = "") =>
    commits.write(() => database.run("INSERT INTO keys VALUES ('s', ?, ?, 0)", name, value));
  const exec = vi.spyOn(database, "exec");
  await Promise.all(["a", "b", "c"].map((name) => put(name)));
  expect(exec.mock.calls).toEqual([["BEGIN"], ["COMMIT"]]);

  database.exec("PRAGMA max_page_count = 20");
  const outcomes = await Promise.allSettled([put("d"), put("huge", "x".repeat(500_000)), put("e")]);
  expect(outcomes.map(({ value, reason }) => reason?.code ?? value)).toEqual([1, "store_full", 1]);
  expect(database.rows("SELECT name FROM keys").flat()).toEqual(["a", "b", "c", "d", "e"]);
});

import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { openRedisStore } from "../../../functions/store/redis/redis-store.js";
import { openSqliteStore } from "../../../functions/store/sqlite/sqlite-store.js";
import { tempFolder } from "../../support/folders.js";
import { startRedis, startRedisCluster } from "../../support/redis.js";

const adapters = { SQLite: undefined, Redis: startRedis, "a Redis cluster": startRedisCluster };
const ALL = { maxEntries: Infinity };
const HOUR = 3_600_000;

describe.each(Object.keys(adapters))("the Store on %s", (adapter) => {
  let server, store, reopen;
  beforeAll(async () => void (server = await adapters[adapter]?.()));
  afterAll(() => server?.stop());
  beforeEach(({ onTestFinished }) => {
    const [file, prefix] = [join(tempFolder(), "store.db"), randomUUID()];
    const open = () => (server ? openRedisStore({ url: server.url, prefix }) : openSqliteStore(file));
    store = open();
    reopen = () => store.close().then(() => (store = open()));
    onTestFinished(() => store.close());
  });

  const append = (values, options = {}) => store.append("log", { values, retention: {}, ...options });
  const values = async (from = 0, size = ALL) =>
    (await store.read("log", from, size)).entries.map((e) => e.value);
  const numbers = (count) => Array.from({ length: count }, (_, i) => String(i));

  describe("logs", () => {
    test("a log never written is empty at offset 0", async () => {
      const empty = { first: 0, next: 0, lastEpoch: 0, from: 0, previousEpoch: 0, entries: [] };
      expect(await store.read("log", 7, ALL)).toEqual(empty);
    });

    test("concurrent appends get dense offsets and stay whole", async () => {
      const results = await Promise.all(numbers(50).map((n) => append([n, `-${n}`])));
      const stored = await values();
      expect(stored).toHaveLength(100);
      results.forEach(({ offset }, n) => expect(stored.slice(offset, offset + 2)).toEqual([`${n}`, `-${n}`]));
    });

    test("any text on one line comes back unchanged, and other text is refused", async () => {
      const texts = ['"é😀\\u0000"', JSON.stringify("x".repeat(300_000)), "null", '"a:b\r"'];
      await append(texts);
      await expect(append(["1", "{\n}"])).rejects.toMatchObject({ code: "invalid_input" });
      expect(await values()).toEqual(texts);
    });

    test("a page can start and end anywhere in a large append", async () => {
      const all = numbers(30_000);
      await append(all);
      for (const from of [0, 1, 6775, 6776, 6777, 29_999]) {
        expect(await values(from, { maxEntries: 9000 })).toEqual(all.slice(from, from + 9000));
      }
    });

    test("a page fills its bytes, and holds one entry even if that is larger", async () => {
      for (const value of ["1111", "2222", "3333", "4444"]) await append([value]);
      expect(await values(0, { ...ALL, maxBytes: 12 })).toEqual(["1111", "2222", "3333"]);
      expect(await values(1, { ...ALL, maxBytes: 1 })).toEqual(["2222"]);
    });

    test("epochs grow with each append, tell the time, and chain each position to the entry before it", async () => {
      const before = Date.now();
      const [a, b] = [await append(["0", "1"]), await append(["2"])];
      expect([a.previousEpoch, b.previousEpoch]).toEqual([0, a.epoch]);
      expect(b.epoch).toBeGreaterThan(a.epoch);
      expect(a.epoch / 1000).toBeGreaterThanOrEqual(before);
      expect(a.epoch / 1000).toBeLessThan(Date.now() + 2);
      const pages = await Promise.all([0, 1, 2, 3].map((from) => store.read("log", from, { maxEntries: 0 })));
      expect(pages.map((page) => page.previousEpoch)).toEqual([0, a.epoch, a.epoch, b.epoch]);
      expect(pages[0]).toMatchObject({ next: 3, lastEpoch: b.epoch, entries: [] });
    });

    test("retention by size drops the oldest, and keeps the newest append whole", async () => {
      const retention = { maxBytes: 10 };
      const results = [];
      for (const value of ["1111", "2222", "3333"]) results.push(await append([value], { retention }));
      expect(await store.read("log", 0, ALL)).toMatchObject({
        first: 1,
        from: 1,
        previousEpoch: results[0].epoch,
      });
      await append(numbers(20_000), { retention });
      expect(await store.read("log", 0, { maxEntries: 0 })).toMatchObject({ first: 3, next: 20_003 });
    });

    test("retention by age empties an idle log, whose offsets then go on", async () => {
      const { epoch } = await append(["0", "1"], { retention: { maxAgeMs: 30 } });
      await expect
        .poll(() => store.read("log", 0, ALL))
        .toMatchObject({ first: 2, previousEpoch: epoch, entries: [] });
      expect(await append(["2"])).toMatchObject({ offset: 2, previousEpoch: epoch });
      expect(await store.read("log", 0, ALL)).toMatchObject({ first: 2, entries: [{ value: "2" }] });
    });

    test("a log that refuses when full loses nothing, moves no mark and fails no other append", async () => {
      const retention = { maxBytes: 6, whenFull: "refuse" };
      await append(["1111"], { retention });
      const marks = [{ name: "m", expected: undefined, value: "1" }];
      const [over, fits] = await Promise.allSettled([
        append(["2222"], { retention, marks }),
        append(["3"], { retention }),
      ]);
      expect([over.reason.code, fits.value.offset]).toEqual(["store_full", 1]);
      expect([await values(), await store.getMark("log", "m")]).toEqual([["1111", "3"], undefined]);
    });

    test("trimming never drops an entry at or after its offset", async () => {
      for (const batch of [["0"], ["1", "2"], ["3"]]) await append(batch);
      await store.trim("log", 2);
      expect(await values()).toEqual(["1", "2", "3"]);
      await store.trim("log", 99);
      expect(await store.read("log", 0, ALL)).toMatchObject({ first: 4, next: 4, entries: [] });
    });

    test("a waiter wakes for its entry, at once if it is there, and gives up in time if none comes", async () => {
      const waiting = store.waitForEntry("log", 1, HOUR);
      await append(["0"]);
      expect(await store.waitForEntry("log", 1, 20)).toBe(false);
      await append(["1"]);
      expect([await waiting, await store.waitForEntry("log", 0, HOUR)]).toEqual([true, true]);
    });
  });

  describe("marks", () => {
    test("of many appends that expect the same mark, one is stored and the rest learn of it", async () => {
      await append(["0"]);
      const claim = (n) => append([n], { marks: [{ name: "m", expected: undefined, value: `v:${n}` }] });
      const results = await Promise.all(numbers(20).map(claim));
      const winner = results.findIndex(({ stored }) => stored);
      const refusal = { stored: false, marks: [{ value: `v:${winner}`, offset: 1 }] };
      expect(results.filter((_, i) => i !== winner)).toEqual(Array(19).fill(refusal));
      expect(await values()).toEqual(["0", String(winner)]);
    });

    test("one wrong mark stops the entries and the other marks", async () => {
      await append([], { marks: [{ name: "a", expected: undefined, value: "" }] });
      const marks = [
        { name: "a", expected: "", value: "2" },
        { name: "b", expected: "", value: "2" },
      ];
      expect(await append(["0"], { marks })).toEqual({
        stored: false,
        marks: [{ value: "", offset: 0 }, undefined],
      });
      expect([await values(), await store.getMark("log", "a")]).toEqual([[], { value: "", offset: 0 }]);
    });

    test("a mark expires", async () => {
      await append(["0"], { marks: [{ name: "m", expected: undefined, value: "1", ttlMs: 30 }] });
      await expect.poll(() => store.getMark("log", "m")).toBeUndefined();
    });
  });

  describe("keys", () => {
    test("compare-and-set lets one of many through, and tells absent from empty", async () => {
      const won = await Promise.all(numbers(20).map(() => store.compareAndSet("k", undefined, "")));
      expect([won.filter(Boolean).length, await store.get("k")]).toEqual([1, ""]);
      expect(await store.compareAndSet("k", "", undefined)).toBe(true);
      expect([await store.compareAndSet("k", "", "x"), await store.get("k")]).toEqual([false, undefined]);
    });

    test("a key expires, unless it was written again without a lifetime", async () => {
      await store.set("kept", "1", 30);
      await store.set("kept", "2");
      await store.compareAndSet("brief", undefined, "1", 60);
      await expect.poll(() => store.get("brief")).toBeUndefined();
      expect(await store.get("kept")).toBe("2");
    });

    test("a counter sums concurrent increments, and starts again after its lifetime", async () => {
      const sums = await Promise.all(numbers(10).map(() => store.increment("c", 2, HOUR)));
      expect(Math.max(...sums)).toBe(20);
      await store.increment("brief", 5, 30);
      await expect.poll(() => store.increment("brief", 0, HOUR)).toBe(0);
    });
  });

  describe("sets", () => {
    const put = (id, options, value = "") => store.putMember("}set{", { id, value }, options);

    test("a full set renews its members and refuses new ones", async () => {
      expect(await put("a", { maxSize: 1 })).toEqual({ outcome: "added", size: 1 });
      expect(await put("b", { maxSize: 1 })).toEqual({ outcome: "full", size: 1 });
      expect(await put("a", { maxSize: 1 }, '"é"\n')).toEqual({ outcome: "renewed", size: 1 });
      expect(await store.members("}set{")).toEqual([{ id: "a", value: '"é"\n' }]);
    });

    test("each member expires on its own, and then neither counts nor can be removed", async () => {
      await Promise.all([put("stays", {}), put("long", { ttlMs: HOUR }), put("brief", { ttlMs: 30 })]);
      await expect
        .poll(async () => (await store.members("}set{")).map(({ id }) => id).sort())
        .toEqual(["long", "stays"]);
      expect(await store.removeMembers("}set{", ["brief", "long", "never"])).toBe(1);
      expect(await put("brief", {})).toEqual({ outcome: "added", size: 2 });
    });
  });

  test("everything is there after reopening", async () => {
    await append(["0"], { marks: [{ name: "m", expected: undefined, value: "1" }] });
    await Promise.all([store.set("k", "v"), store.putMember("s", { id: "a", value: "b" })]);
    await reopen();
    expect([await values(), await store.getMark("log", "m")]).toEqual([["0"], { value: "1", offset: 0 }]);
    expect([await store.get("k"), await store.members("s")]).toEqual(["v", [{ id: "a", value: "b" }]]);
  });

  test("a closed store is unavailable", async () => {
    await store.close();
    await expect(store.get("k")).rejects.toMatchObject({ code: "unavailable" });
    await expect(append(["0"])).rejects.toMatchObject({ code: "unavailable" });
  });
});

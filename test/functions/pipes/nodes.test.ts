import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { createCloud } from "../../../functions/cloud.js";
import { createHandlers } from "../../../functions/features.js";
import { postToLog } from "../../../functions/pipes/inbox.js";
import { openSqliteStore } from "../../../functions/store/sqlite/sqlite-store.js";
import { httpApi } from "../../../stacks/local/gateway/http-api.js";
import { tempFolder } from "../../support/folders.js";
import { startRedis } from "../../support/redis.js";
import { serve } from "../../support/site.js";
import { startApp } from "../../support/stack.js";
import { expectHeavyTraffic } from "../../support/tunnels.js";

vi.setConfig({ testTimeout: 240_000 });

let redis;
beforeAll(async () => void (redis = await startRedis(["--appendonly", "no"])));
afterAll(() => redis?.stop());

const secrets = { versions: async () => ["a key that every node is given, 32 or longer"] };
const startNode = (chaosSeed) =>
  startApp({}, { redisUrl: redis.url, secrets, chaosSeed, tunnels: { isStreaming: true } });
const moved = (url, origin) => origin + new URL(url).pathname;

test("under chaos, requests that arrive at one node reach a client on another", async () => {
  const [near, far] = [await startNode("near"), await startNode("far")];
  await expectHeavyTraffic(await near.client(), { reach: (url) => moved(url, far.cloud.tunnelUrl) });
});

test("under chaos, a function that cannot be pushed to gets its answers through the store, where all of it expires", async () => {
  const node = await startNode("store");
  const { tunnel } = createHandlers(createCloud(node.cloud.app, { ...node.cloud, inbox: undefined }));
  const { url: origin } = await serve(httpApi(() => tunnel, { run: (invoke) => invoke() }, node.cloud.log));
  await expectHeavyTraffic(await node.client(), { reach: (url) => moved(url, origin) });

  const keys = await redis.command("KEYS", "*pipes/*");
  expect(keys.filter((key) => key.includes(":log:"))).toHaveLength(50);
  const lasting =
    "local all = {} for _, key in ipairs(KEYS) do if redis.call('PTTL', key) == -1 then all[#all + 1] = key end end return all";
  expect(await redis.command("EVAL", lasting, keys.length, ...keys)).toEqual([]);
  expect(await redis.command("INFO", "clients")).toContain("blocked_clients:0");
});

test("SQLite forgets an inbox whole, and no other log", async () => {
  vi.useFakeTimers({ toFake: ["Date", "setInterval"] });
  const store = openSqliteStore(join(tempFolder(), "state.db"));
  onTestFinished(() => (vi.useRealTimers(), store.close()));
  await postToLog(store, "log:one", "1");
  await store.append("other", { values: ["1"], retention: { maxAgeMs: 60_000 } });
  vi.advanceTimersByTime(11 * 60_000);
  await store.set("after the sweep", "");
  const nextOf = async (log) => (await store.read(log, 0, { maxEntries: 0 })).next;
  expect([await nextOf("pipes/one"), await nextOf("other")]).toEqual([0, 1]);
});

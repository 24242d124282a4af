import { join } from "node:path";
import type { Logger, Metrics } from "../../functions/ports.js";
import { reportLoss } from "../../functions/store/failures.js";
import type { Store } from "../../functions/store/store.js";
import { SkerryError, hasCode, messageOf } from "../../shared/protocol/errors.js";

/** Opens the store and proves that it answers. Each adapter is loaded only when chosen. */
export async function openState(
  dataDir: string,
  redis: { url: string; prefix: string } | undefined,
  { log, metrics }: { log: Logger; metrics: Metrics },
): Promise<Store> {
  if (!redis) {
    const { openSqliteStore } = await import("../../functions/store/sqlite/sqlite-store.js");
    return openSqliteStore(join(dataDir, "store.db"));
  }
  const { openRedisStore } = await import("../../functions/store/redis/redis-store.js");
  const store = openRedisStore({ ...redis, onLoss: (streams) => reportLoss({ log, metrics }, streams) });
  try {
    await store.get("probe");
    for (const risk of await durabilityRisks(redis.url)) log.warn(risk);
    return store;
  } catch (error) {
    await store.close();
    if (!hasCode(error, "unavailable")) throw error;
    const message = `Cannot use Redis at ${new URL(redis.url).host} (${messageOf(error.cause)}). Start it, or correct --redis.`;
    throw new SkerryError("invalid_config", message, { cause: error });
  }
}

/** Settings under which Redis can forget what it acknowledged. A managed service may hide them, and is then trusted. */
async function durabilityRisks(url: string): Promise<string[]> {
  const { redisDialer } = await import("../../functions/store/redis/dial.js");
  const wanted = {
    appendonly: "yes",
    appendfsync: "always",
    "no-appendfsync-on-rewrite": "no",
    "maxmemory-policy": "noeviction",
  };
  const client = await redisDialer({ url })().catch(() => undefined);
  const risks: string[] = [];
  for (const [name, value] of Object.entries(wanted)) {
    const [, found = value] = ((await client?.config("GET", name).catch(() => [])) ?? []) as string[];
    if (found !== value)
      risks.push(`Redis has "${name} ${found}" and can lose acknowledged data. Set it to "${value}".`);
  }
  client?.disconnect();
  return risks;
}

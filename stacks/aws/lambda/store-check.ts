/** Fails, and so raises an alarm, if the store cannot be reached or could evict. Reports how full it is. */
import { redisDialer } from "../../../functions/store/redis/dial.js";
import { redisUrl } from "./store.js";
import { measured, metrics } from "./telemetry.js";

export const handler = measured(async (): Promise<void> => {
  const client = await redisDialer({ url: redisUrl })();
  try {
    // INFO, since managed services do not allow CONFIG.
    const nodes = "nodes" in client ? client.nodes("master") : [client];
    for (const info of await Promise.all(nodes.map((node) => node.info("memory")))) {
      const field = (name: string): string | undefined => new RegExp(`^${name}:(\\S+)`, "m").exec(info)?.[1];
      const [policy = "noeviction", most] = [field("maxmemory_policy"), Number(field("maxmemory"))];
      if (most > 0) metrics.percent("StoreMemory", (100 * Number(field("used_memory"))) / most);
      if (policy !== "noeviction")
        throw new Error(
          `Redis has "maxmemory-policy ${policy}" and can drop acknowledged data. Set "noeviction".`,
        );
    }
  } finally {
    client.disconnect();
  }
});

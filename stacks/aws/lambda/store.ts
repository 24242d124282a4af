import { reportLoss } from "../../../functions/store/failures.js";
import { openRedisStore } from "../../../functions/store/redis/redis-store.js";
import type { Store } from "../../../functions/store/store.js";
import { environment, required } from "./environment.js";
import { managedSecrets } from "./secrets.js";
import { log, metrics } from "./telemetry.js";

const secrets = managedSecrets("");

/** Asked at each dial, so that a changed password needs no deployment. */
export async function redisUrl(): Promise<string> {
  const [secret] = await secrets.versions(required("SKERRY_REDIS_SECRET"));
  if (!environment.SKERRY_REDIS_URL) return secret.trim();
  return Object.assign(new URL(environment.SKERRY_REDIS_URL), { password: encodeURIComponent(secret) }).href;
}

/** The stage is in each key, so that stages can share a Redis. */
export function openStore(): Store {
  return openRedisStore({
    url: redisUrl,
    prefix: `skerry:${required("SKERRY_APP")}@${required("SKERRY_STAGE")}`,
    onLoss: (streams) => reportLoss({ log, metrics }, streams),
  });
}

import type { RequestListener } from "node:http";
import type { Store } from "../../functions/store/store.js";

export const HEALTH_PATH = "/_skerry/health";

/** For a load balancer: 200 while this node should get traffic, 503 otherwise. It needs no token and tells no more. */
export function health(store: Store, isDraining: () => boolean): RequestListener {
  async function status(): Promise<string> {
    if (isDraining()) return "draining";
    return store.get("probe").then(
      () => "ok",
      () => "store unavailable",
    );
  }
  return (_, response) => {
    void status().then((found) => {
      response.writeHead(found === "ok" ? 200 : 503, {
        "content-type": "application/json",
        "cache-control": "no-store",
      });
      response.end(JSON.stringify({ status: found }));
    });
  };
}

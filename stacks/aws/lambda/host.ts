import type { Host } from "../../../functions/cloud.js";
import type { Figures } from "../../../functions/figures.js";
import type { Invoker, Push } from "../../../functions/ports.js";
import { environment, required } from "./environment.js";
import { gatewayPush } from "./push.js";
import { managedSecrets } from "./secrets.js";
import { openStore } from "./store.js";
import { log, metrics } from "./telemetry.js";

/** For an HTTP API that is deployed without a relay. */
const NO_CONNECTIONS: Push = { send: async () => "gone", close: async () => {} };

/** The ports of a function that uses the store and push. Nothing connects until it is used. */
export function lambdaHost(): Host {
  const relayUrl = environment.SKERRY_RELAY_URL ?? "";
  let invoker: Invoker | undefined;
  let figures: Figures | undefined;
  return {
    store: openStore(),
    push: relayUrl ? gatewayPush(relayUrl) : NO_CONNECTIONS,
    secrets: managedSecrets(required("SKERRY_SECRET_PREFIX")),
    invoker: {
      // Loaded on first use: most instances never invoke another function.
      async invokeLater(name, payload) {
        invoker ??= (await import("./invoker.js")).lambdaInvoker(required("SKERRY_FUNCTION_PREFIX"));
        return invoker.invokeLater(name, payload);
      },
    },
    figures: {
      // Likewise: only the console asks.
      async read(query) {
        figures ??= (await import("./figures.js")).cloudWatchFigures({
          app: required("SKERRY_APP"),
          stage: required("SKERRY_STAGE"),
          region: required("AWS_REGION"),
          edgeRegions: environment.SKERRY_EDGE_REGIONS?.split(" ").filter(Boolean),
        });
        return figures.read(query);
      },
    },
    metrics,
    log,
    relayUrl,
    siteUrl: environment.SKERRY_SITE_URL,
    tunnelUrl: environment.SKERRY_TUNNEL_URL,
  };
}

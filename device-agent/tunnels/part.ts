import * as t from "io-ts";
import { Hub } from "../../client-sdk/pipes/hub.js";
import { forwardTo } from "../../client-sdk/tunnels/node/forward.js";
import type { ServeOptions, Tunnel, TunnelHandler } from "../../client-sdk/tunnels/serve.js";
import { integer, matching, named, settings } from "../../shared/codecs/shapes.js";
import { sleep } from "../../shared/flow/timing.js";
import type { Agent } from "../agent.js";
import type { Part } from "../part.js";
import type { Connection } from "../uplink/connection.js";
import { deviceOf, keepOffering, reportLoss } from "./offering.js";
import { webAppTunnel } from "./web-app.js";

export interface TunnelConfig {
  port: number;
  /** Default 127.0.0.1. */
  host?: string;
  /** Lets anyone in. Default false. */
  public?: boolean;
}

export const TunnelSettings = named(
  matching(
    /^(?!(shell|web)$)[\w.-]{1,64}$/,
    'a name of letters, digits, ".", "_" and "-", other than "shell" and "web"',
  ),
  settings({ port: integer(1, 65_535) }, { host: matching(/^[\w.:-]+$/, "a host"), public: t.boolean }),
);

// The answer to "save these settings" is on its way when the agent stops to take them up.
const DRAIN_MS = 3000;

/** The part "tunnels": serves each HTTP server of the config as `devices/<id>/<name>`. */
export function tunnelsPart(agent: Agent, connection: Connection): Part {
  const open = new Map<string, Tunnel>();
  const stops: (() => void)[] = [];
  let hub: Hub | undefined;

  function offer(name: string, prepare: () => [TunnelHandler, ServeOptions]): void {
    stops.push(
      keepOffering(agent, connection, "tunnels", async (client) => {
        hub = Hub.of(client.session);
        const tunnel = await client.serve(`devices/${deviceOf(client)}/${name}`, ...prepare());
        open.set(name, tunnel);
        tunnel.on("close", (cause) => (open.delete(name), reportLoss(agent, "tunnels", cause)));
      }),
    );
  }

  return {
    name: "tunnels",
    start() {
      if (agent.config.web?.tunnel) offer("web", () => webAppTunnel(agent));
      for (const [name, { host = "127.0.0.1", port, ...options }] of Object.entries(
        agent.config.tunnels ?? {},
      ))
        offer(name, () => [forwardTo(host, port), options]);
    },
    async drain() {
      const waited = new AbortController();
      await Promise.race([hub?.finished(), sleep(DRAIN_MS, waited.signal)]);
      waited.abort();
    },
    stop: () => stops.forEach((stop) => stop()),
    status: () => [...open.keys()],
  };
}

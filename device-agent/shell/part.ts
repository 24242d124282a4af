import * as t from "io-ts";
import { Hub } from "../../client-sdk/pipes/hub.js";
import { settings } from "../../shared/codecs/shapes.js";
import type { Agent } from "../agent.js";
import type { Part } from "../part.js";
import { deviceOf, keepOffering, reportLoss } from "../tunnels/offering.js";
import type { Connection } from "../uplink/connection.js";
import type { ShellServer } from "./server.js";
import { PLAIN_SETTINGS, type ShellServerOptions } from "./options.js";

export interface ShellConfig extends Pick<
  ShellServerOptions,
  "host" | "histfile" | "logOff" | "bufferLines"
> {
  /** Consents to `skerry shell`, by which a permitted caller can run any code here. Default false. */
  remote?: boolean;
  /** For telnet. Default: none. */
  port?: number | false;
  users?: Record<string, string>;
}

export const ShellSettings = settings({}, { ...PLAIN_SETTINGS, remote: t.boolean });

/** The part "shell": the runtime shell, with `agent` in its scope. */
export function shellPart(agent: Agent, connection: Connection, { remote, ...options }: ShellConfig): Part {
  let [running, stopOffering]: [ShellServer?, (() => void)?] = [];
  return {
    name: "shell",
    async start() {
      // Node's REPL slows every promise in the process a little, so it is loaded only where it is wanted.
      const [{ createHost, openServer }, { attendRemote }] = await Promise.all([
        import("./server.js"),
        import("./remote.js"),
      ]);
      const host = createHost({ port: false, prompt: "agent> ", ...options }, [
        { status: () => agent.status() },
      ]);
      host.variables.agent = agent;
      running = await openServer(host);
      if (!remote) return;
      stopOffering = keepOffering(agent, connection, "shell", (client) =>
        Hub.of(client.session).listen({
          kind: "shell",
          name: deviceOf(client),
          accept: (pipe, call) => void attendRemote(host, client, pipe, call),
          onLost: (cause) => reportLoss(agent, "shell", cause),
        }),
      );
    },
    stop() {
      stopOffering?.();
      running?.close();
    },
    status: () => ({ remote: remote === true, port: running?.port }),
  };
}

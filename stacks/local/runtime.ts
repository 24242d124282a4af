import { randomBytes } from "node:crypto";
import { createServer, type RequestListener, type Server } from "node:http";
import type { App } from "../../functions/app.js";
import type { Cloud, Host } from "../../functions/cloud.js";
import type { Logger, Secrets } from "../../functions/ports.js";
import { UPKEEP_FUNCTION } from "../../functions/upkeep.js";
import { CONSOLE_PATH } from "../../shared/console/hosting.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { startConsoleOrigin, type ConsoleOriginOptions } from "./console-origin.js";
import { prepareDataFolder } from "./data-folder.js";
import { localFigures } from "./figures.js";
import { Folding } from "./folding.js";
import { RELAY_PATH, frontDoor, type FrontDoor } from "./front-door.js";
import { Chaos } from "./gateway/chaos.js";
import { httpApi } from "./gateway/http-api.js";
import { SocketGateway } from "./gateway/socket-gateway.js";
import { HEALTH_PATH, health } from "./health.js";
import { Invocations } from "./invocations.js";
import { isLoopback, listen } from "./listen.js";
import { loadOnto, type LoadedApp } from "./loaded-app.js";
import { MetricOutlets } from "./metrics-outlets.js";
import { LocalMetrics } from "./metrics.js";
import { Peers } from "./peers.js";
import { pushInbox } from "./push-inbox.js";
import { schedule } from "./schedule.js";
import { folderSecrets } from "./secrets.js";
import { openState } from "./state.js";
import { startTunnelOrigin, type TunnelOriginOptions } from "./tunnel-origin.js";

export interface RuntimeOptions {
  /** The folder that the app's paths are relative to. */
  root: string;
  dataDir: string;
  port: number;
  log: Logger;
  /** Default 127.0.0.1. */
  host?: string;
  /** The address that clients use, where that is not the one listened on. */
  publicUrl?: string;
  /** Answers to any Host, as behind a proxy it must. Default: on loopback, to loopback's names only. */
  anyHost?: boolean;
  /** Default: SQLite in the data folder. */
  redisUrl?: string;
  /** Default: generated into the data folder. */
  secrets?: Secrets;
  chaosSeed?: string;
  /** Default: as on AWS, all of one turn's replies share a frame. */
  repliesPerPush?: number;
  tunnels?: TunnelOriginOptions;
  console?: ConsoleOriginOptions;
  /** How `client.fetch` reaches other hosts. Default: the system's. */
  network?: Host["network"];
}

export interface Runtime {
  url: string;
  relayUrl: string;
  consoleUrl: string;
  /** That of the app loaded last. */
  readonly cloud: Cloud;
  chaos: Chaos | undefined;
  /** Replaces the app, and keeps the port and the state. If it fails, the old app goes on. */
  load(app: App): Promise<void>;
  /** Gives running calls `graceMs` to finish. Default 2 s. */
  close(graceMs?: number): Promise<void>;
}

function shut(server: Server): void {
  server.close();
  server.closeAllConnections();
}

/** Runs an app on this machine: CloudFront, API Gateway and Lambda, around the handlers that AWS would run. */
export async function startRuntime(firstApp: App, options: RuntimeOptions): Promise<Runtime> {
  const endings: ((graceMs: number) => unknown)[] = [];
  async function close(graceMs = 2000): Promise<void> {
    for (const end of endings.splice(0).reverse()) await end(graceMs);
  }
  try {
    return Object.assign(await assemble(firstApp, options, (end) => void endings.push(end)), { close });
  } catch (error) {
    await close(0);
    throw error;
  }
}

async function assemble(
  { name, ...firstApp }: App,
  options: RuntimeOptions,
  onClose: (end: (graceMs: number) => unknown) => void,
): Promise<Omit<Runtime, "close">> {
  const { root, dataDir, log, host: address = "127.0.0.1", publicUrl, redisUrl, chaosSeed } = options;
  let current!: LoadedApp;
  let door: FrontDoor | undefined = undefined;
  let isDraining = false;

  prepareDataFolder(dataDir);
  const front = frontDoor(() => door, !options.anyHost && isLoopback(address), publicUrl);
  const port = await listen(front, options.port, address);
  onClose(() => shut(front));
  const url = publicUrl ?? `http://${address.includes(":") ? `[${address}]` : address}:${port}`;
  const relayUrl = url.replace(/^http/, "ws") + RELAY_PATH;

  const redis = redisUrl === undefined ? undefined : { url: redisUrl, prefix: `skerry:${name}` };
  const metrics = new LocalMetrics();
  const store = await openState(dataDir, redis, { log, metrics });
  onClose(() => store.close());

  // Closed after the calls have drained, so that the last report counts them.
  const outlets = new MetricOutlets(metrics, address);
  onClose(() => outlets.close());

  const folding = new Folding();
  onClose(() => folding.stop());

  const nodeId = randomBytes(6).toString("base64url");
  const chaos = chaosSeed === undefined ? undefined : new Chaos(chaosSeed);
  const invocations = new Invocations(log, chaos);
  const gateway = new SocketGateway({ nodeId, handlers: () => current.handlers, invocations, log, chaos });
  const peers = new Peers({ nodeId, gateway, store, log, redis });
  const api = createServer(
    { maxHeaderSize: 64 * 1024 },
    httpApi(() => current.handlers.http, invocations, log),
  );
  onClose(async () => (await current?.site.close(), shut(api), await peers.stop()));
  const tunnels = await startTunnelOrigin(options.tunnels ?? {}, {
    handlers: () => current?.handlers,
    host: address,
    siteUrl: url,
    dataDir,
    invocations,
    log,
  });
  onClose(tunnels.close);
  onClose(async (graceMs) => {
    isDraining = true;
    await gateway.stop(graceMs);
    await invocations.finished(Math.max(graceMs, 500));
  });
  const apiPort = await listen(api, 0, "127.0.0.1");
  await peers.start();

  const around = { app: name, relayUrl, host: address, dataDir, otherUrls: [url, tunnels.url] };
  const { url: consoleUrl, server: consoleServer } = await startConsoleOrigin(options.console ?? {}, around);
  onClose(() => shut(consoleServer));

  const host: Host = {
    store,
    push: peers,
    secrets: options.secrets ?? folderSecrets(dataDir),
    invoker: invocations,
    metrics,
    log,
    relayUrl,
    siteUrl: url,
    tunnelUrl: tunnels.url,
    inbox: pushInbox(gateway, nodeId),
    network: options.network,
    repliesPerPush: options.repliesPerPush,
    figures: localFigures(metrics),
    nodes: () => peers.nodes(),
  };

  const surroundings = { host, place: { url, root, dataDir, apiPort }, outlets, folding, hasChaos: !!chaos };

  async function load(app: App): Promise<void> {
    if (app.name !== name)
      throw new SkerryError(
        "invalid_config",
        `The app's name is no longer "${name}". Restart to use the new one.`,
      );
    const loaded = await loadOnto(surroundings, app);
    const previous = current as LoadedApp | undefined;
    [current, invocations.functions] = [loaded, loaded.functions];
    // Clients learn the routes and limits when they connect.
    gateway.drain();
    await previous?.site.close();
  }
  await load({ name, ...firstApp });
  onClose(schedule(UPKEEP_FUNCTION, log, (stopping) => () => current.upkeep(stopping)).stop);

  const toConsole: RequestListener = (_, response) =>
    void response.writeHead(302, { location: `${consoleUrl}/` }).end();
  const ownPaths = new Map([
    [HEALTH_PATH, health(store, () => isDraining)],
    [CONSOLE_PATH, toConsole],
    [CONSOLE_PATH.slice(0, -1), toConsole],
  ]);
  door = {
    upgrade: (request, socket, head) => gateway.upgrade(request, socket, head),
    request: (request, response) =>
      (ownPaths.get(request.url ?? "") ?? outlets.listenerFor(request) ?? current.site.handle)(
        request,
        response,
      ),
  };
  return {
    url,
    relayUrl,
    consoleUrl,
    chaos,
    load,
    get cloud() {
      return current.cloud;
    },
  };
}

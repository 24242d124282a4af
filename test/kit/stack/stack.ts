import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import type { Client } from "../../../client-sdk/connection/client.js";
import type { App } from "../../../functions/app.js";
import type { Identity } from "../../../functions/auth/access.js";
import { createLogger, type LogRecord } from "../../../functions/logger.js";
import { decode } from "../../../shared/codecs/decode.js";
import type { Api } from "../../../shared/protocol/api.js";
import { EVERYTHING } from "../../../shared/protocol/permissions.js";
import type { Runtime } from "../../../stacks/local/runtime.js";
import { SocketTester } from "../sockets/socket-tester.js";
import { startDevice, type DeviceOptions, type SimulatedDevice } from "./device.js";

export interface StackOptions<Config = App, Device extends string = string> {
  /** The app's folder, or what `defineApp` gave. Default: an app with no services. */
  app?: string | Config;
  /** Their ids, or their options by id. Default: none. */
  devices?: readonly Device[] | Record<Device, DeviceOptions>;
  /** The seed for the faults of `skerry dev --chaos`. Default: no faults. */
  chaos?: string;
  /** Default: SQLite, in a temporary folder. */
  redisUrl?: string;
}

/** An app on a free loopback port, with its devices. */
export interface Stack<Config = Api, Device extends string = string> {
  url: string;
  relayUrl: string;
  /** It permits everything. */
  token: string;
  devices: Record<Device, SimulatedDevice>;
  /** All that the app and the runtime have logged. */
  logs: LogRecord[];
  /** Runs scripted clients, with `token` unless a client has its own. */
  tester: SocketTester;
  issueToken(identity: Identity): Promise<string>;
  /** A client that closes with the stack. Default: one that may do everything. */
  connect(identity?: Identity): Promise<Client<Config>>;
  /** Stops the cloud, and starts it on the same port and data once `meanwhile` is done. */
  restart(meanwhile?: () => unknown): Promise<void>;
  /** Stops all, and removes the temporary folder. */
  close(): Promise<void>;
}

const TOKEN_MS = 86_400_000;

/**
 * Runs an app in this process as `skerry dev` would. Resolves once every device is online.
 *
 * @example
 * const stack = await startStack({ app, devices: ["site-1"] });
 * const client = await stack.connect();
 * await client.stream("devices/site-1/readings").subscribe(console.log);
 */
export async function startStack<Config extends object = Api, const Device extends string = string>(
  options: StackOptions<Config, Device> = {},
): Promise<Stack<Config, Device>> {
  const endings: (() => unknown)[] = [];
  async function close(): Promise<void> {
    for (const end of endings.splice(0).reverse()) await end();
  }
  try {
    return { ...(await assemble(options, (end) => void endings.push(end))), close } as Stack<Config, Device>;
  } catch (error) {
    await close();
    throw error;
  }
}

async function assemble(
  { app: given = { name: "test" }, devices: wanted = [], chaos, redisUrl }: StackOptions<object>,
  onClose: (end: () => unknown) => void,
): Promise<Omit<Stack, "close">> {
  // Loaded only now, so that a test of a command's output does not wait for a whole cloud.
  const [{ startRuntime }, { loadApp }, { checkApp }, { enrolmentToken }, { DeviceId }, { connect }] =
    await Promise.all([
      import("../../../stacks/local/runtime.js"),
      import("../../../stacks/bundle/app.js"),
      import("../../../functions/app.js"),
      import("../../../functions/fleet/enrolment.js"),
      import("../../../functions/fleet/registry.js"),
      import("../../../client-sdk/node.js"),
    ]);
  const root = resolve(typeof given === "string" ? given : ".");
  const app = typeof given === "string" ? await loadApp(root) : checkApp(given);
  const folder = await mkdtemp(join(tmpdir(), "skerry-stack-"));
  onClose(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }));

  const logs: LogRecord[] = [];
  const log = createLogger((record) => void logs.push(record));
  const boot = (port: number): Promise<Runtime> =>
    startRuntime(app, { root, dataDir: join(folder, "cloud"), port, log, redisUrl, chaosSeed: chaos });
  let runtime = await boot(0);
  onClose(() => runtime.close(0));
  const { url, relayUrl } = runtime;
  const issueToken = (identity: Identity): Promise<string> =>
    runtime.cloud.access.issue({ ttlMs: TOKEN_MS, ...identity });
  const token = await issueToken({ subject: "tester", permissions: [EVERYTHING] });

  const devices: Stack["devices"] = {};
  const listed = Array.isArray(wanted)
    ? wanted.map((id: string) => [id, {}] as const)
    : Object.entries(wanted);
  for (const [index, [device, settings]] of listed.entries()) {
    const enrolment = await enrolmentToken(runtime.cloud, {
      device: decode(DeviceId, device, "device id"),
      replace: true,
    });
    const place = {
      cloud: url,
      data: join(folder, `device-${index}`),
      enrolmentToken: enrolment.token,
      onClose,
    };
    devices[device] = await startDevice(settings as DeviceOptions, place);
  }

  return {
    ...{ url, relayUrl, token, devices, logs, issueToken },
    tester: new SocketTester({ url: relayUrl, token }),
    async connect(identity) {
      const client = await connect({ url: relayUrl, token: identity ? await issueToken(identity) : token });
      onClose(() => client.close());
      return client;
    },
    async restart(meanwhile) {
      await runtime.close(0);
      try {
        await meanwhile?.();
      } finally {
        runtime = await boot(Number(new URL(url).port));
      }
    },
  };
}

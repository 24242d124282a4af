import { setMaxListeners } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { Client } from "../../../client-sdk/connection/client.js";
import type { Identity } from "../../../functions/auth/access.js";
import { createLogger, type LogRecord } from "../../../functions/logger.js";
import { decode } from "../../../shared/codecs/decode.js";
import type { Api } from "../../../shared/protocol/api.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { EVERYTHING } from "../../../shared/protocol/permissions.js";
import type { Runtime } from "../../../stacks/local/runtime.js";
import { SocketTester } from "../sockets/socket-tester.js";
import { startDevice, type SimulatedDevice } from "./device.js";
import { checkOptions, type StackOptions } from "./options.js";

/** An app on a free loopback port, with its devices. */
export interface Stack<Config = Api, Device extends string = string> {
  url: string;
  relayUrl: string;
  consoleUrl: string;
  /** What the `skerry` command takes as `--data`. */
  dataDir: string;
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
): Promise<Stack<Config extends URL ? Api : Config, Device>> {
  const endings: (() => unknown)[] = [];
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  async function endAll(): Promise<void> {
    closing.abort(new SkerryError("closed", "The stack is closed."));
    const failures: unknown[] = [];
    // One part that fails to stop must not leave the others running.
    for (let end; (end = endings.pop());)
      await (async () => end())().catch((error: unknown) => failures.push(error));
    if (failures.length > 0) throw failures[0];
  }
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => (closed ??= endAll());
  try {
    const parts = await assemble(options, closing.signal, (end) => void endings.push(end));
    return { ...parts, close } as Stack<Config extends URL ? Api : Config, Device>;
  } catch (error) {
    await close().catch(() => {});
    throw error;
  }
}

async function assemble(
  options: StackOptions<object>,
  closing: AbortSignal,
  onClose: (end: () => unknown) => void,
): Promise<Omit<Stack, "close">> {
  const { app: given, devices: wanted, chaos, redisUrl, tunnelPort, tunnelUrl } = checkOptions(options);
  // Loaded only now, so that a test of a command's output does not wait for a whole cloud.
  const [
    { startRuntime },
    { loadApp },
    { checkApp },
    { enrolmentToken },
    { DeviceId },
    { connect },
    { recordAddress },
  ] = await Promise.all([
    import("../../../stacks/local/runtime.js"),
    import("../../../stacks/bundle/app.js"),
    import("../../../functions/app.js"),
    import("../../../functions/fleet/enrolment.js"),
    import("../../../functions/fleet/registry.js"),
    import("../../../client-sdk/node.js"),
    import("../../../stacks/cli/target.js"),
  ]);
  const path = given instanceof URL ? fileURLToPath(given) : given;
  const root = resolve(typeof path === "string" ? path : ".");
  const app = typeof path === "string" ? await loadApp(root) : checkApp(path);
  const folder = await mkdtemp(join(tmpdir(), "skerry-stack-"));
  onClose(() => rm(folder, { recursive: true, force: true, maxRetries: 5 }));

  const logs: LogRecord[] = [];
  const log = createLogger((record) => void logs.push(record));
  const [dataDir, tunnels] = [join(folder, "cloud"), { port: tunnelPort, url: tunnelUrl }];
  const boot = (port: number): Promise<Runtime> =>
    startRuntime(app, { root, dataDir, port, log, redisUrl, chaosSeed: chaos, tunnels });
  let runtime = await boot(0);
  /** A restart's stopping or starting, which the stack's end must not overtake. */
  let changing: Promise<unknown> = Promise.resolve();
  onClose(() => changing.catch(() => {}).then(() => runtime.close(0)));
  const { url, relayUrl, consoleUrl } = runtime;
  recordAddress(dataDir, { app: app.name, url, relayUrl });
  const issueToken = (identity: Identity): Promise<string> =>
    runtime.cloud.access.issue({ ttlMs: TOKEN_MS, ...identity });
  const token = await issueToken({ subject: "tester", permissions: [EVERYTHING] });

  const devices: Stack["devices"] = {};
  for (const [index, [device, settings]] of wanted.entries()) {
    const enrolment = await enrolmentToken(runtime.cloud, {
      device: decode(DeviceId, device, "device id"),
      replace: true,
    });
    const place = {
      cloud: url,
      data: join(folder, `device-${index}`),
      enrolmentToken: enrolment.token,
      ...{ closing, onClose },
    };
    devices[device] = await startDevice(settings, place);
  }

  return {
    ...{ url, relayUrl, consoleUrl, dataDir, token, devices, logs, issueToken },
    tester: new SocketTester({ url: relayUrl, token }),
    async connect(identity) {
      closing.throwIfAborted();
      const client = await connect({
        url: relayUrl,
        token: identity ? await issueToken(identity) : token,
        signal: closing,
      });
      onClose(() => client.close());
      return client;
    },
    async restart(meanwhile) {
      closing.throwIfAborted();
      await (changing = runtime.close(0));
      try {
        await meanwhile?.();
      } finally {
        if (!closing.aborted)
          await (changing = boot(Number(new URL(url).port)).then((next) => (runtime = next)));
      }
    },
  };
}

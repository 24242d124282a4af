import { constants, existsSync, readFileSync } from "node:fs";
import { access, statfs } from "node:fs/promises";
import { dirname } from "node:path";
import { messageOf } from "../../shared/protocol/errors.js";
import { readConfig, type CheckedConfig, type PeripheralConfig } from "../config.js";
import { fileError } from "../files/faults.js";
import { dial } from "../links/dial.js";
import { addressOf } from "../links/interfaces.js";
import { FAILOVER_DEFAULTS, type LinkConfig } from "../links/settings.js";
import { DEFAULT_OUTBOX_BYTES } from "../outbox/outbox.js";
import { describeAddress } from "../peripherals/transports.js";
import { readProfile } from "../profiles/parse.js";
import { Identity } from "../uplink/identity.js";
import { reach } from "../uplink/sign-in.js";
import { loadPassword } from "../web/password.js";
import { modemPorts, surveyModem, type ModemSurvey } from "./modem-ports.js";
import { locate } from "./programs.js";

export interface Check {
  name: string;
  ok: boolean;
  /** What was found, or the fault and its cure. */
  detail: string;
}

type Examine = () => Promise<string> | string;

const CAP_NET_ADMIN = 1n << 12n;

function fail(message: string): never {
  throw new Error(message);
}

function node(): string {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  const found = `${process.version} on ${process.platform} ${process.arch}`;
  return major > 20 || (major === 20 && minor >= 19) ? found : fail(`${found}. Install Node 20.19 or later.`);
}

const loads = (load: () => Promise<unknown>, cure: string): Promise<string> =>
  load().then(
    () => "its native module loads",
    (error) => fail(`${messageOf(error).split("\n")[0]} ${cure}`),
  );

async function dataFolder({ data, outbox }: CheckedConfig): Promise<string> {
  let nearest = data;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  await access(nearest, constants.W_OK).catch((error) => fail(fileError("write to", nearest, error).message));
  const { bavail, bsize } = await statfs(nearest);
  const mib = (bytes: number): string => `${Math.floor(bytes / 2 ** 20)} MiB`;
  const found = `${data} has ${mib(bavail * bsize)} free, for an outbox of up to ${mib(outbox?.maxBytes ?? DEFAULT_OUTBOX_BYTES)}`;
  return bavail * bsize >= 32 * 2 ** 20 ? found : fail(`${found}. Free some space.`);
}

/** Sends the instrument nothing and opens no port, since a running agent may hold it. */
async function peripheral(config: PeripheralConfig): Promise<string> {
  const { name, commands } = await readProfile(config.profile);
  const { serial } = config;
  if (serial) {
    await access(serial, constants.R_OK | constants.W_OK).catch((error) =>
      fail(fileError("open", serial, error).message),
    );
  }
  return `${describeAddress(config)}, with the profile ${name} of ${commands.length} commands`;
}

function routeTools(): string {
  const path = locate("ip") ?? fail("ip is missing. Install iproute2.");
  const held = /^CapEff:\s*(\w+)/m.exec(readFileSync("/proc/self/status", "latin1"))?.[1] ?? "0";
  return BigInt(`0x${held}`) & CAP_NET_ADMIN
    ? path
    : `${path}; the agent will need CAP_NET_ADMIN, which its service has`;
}

async function link({ cloud, failover }: CheckedConfig, name: string, config: LinkConfig): Promise<string> {
  const address = config.interface && addressOf(config.interface);
  if (config.interface && !address) {
    if (config.pppd) return `${config.interface} is not up; the agent will start pppd for it`;
    fail(`${config.interface} is missing, has no carrier or has no IPv4 address.`);
  }
  const way = { name, dial: (host: string, port: number) => dial(config, address, host, port) };
  await reach(cloud, way, failover?.timeoutMs ?? FAILOVER_DEFAULTS.timeoutMs);
  return `${cloud} answers${address ? ` to ${address}` : ""}`;
}

function* checksOf(config: CheckedConfig): Generator<[string, Examine]> {
  yield ["data", () => dataFolder(config)];
  yield [
    "enrolment",
    async () => (await Identity.load(config.data))?.device ?? fail('Not enrolled. Run "skerry-agent enrol".'),
  ];
  for (const [name, each] of Object.entries(config.peripherals))
    yield [`peripheral ${name}`, () => peripheral(each)];
  const links = Object.entries(config.links ?? {});
  if (!links.length) yield ["cloud", () => link(config, "default", {})];
  if (links.some(([, each]) => each.interface && each.keepRoutes !== false)) yield ["routes", routeTools];
  for (const [name, each] of links) {
    const program = each.pppd?.program ?? "pppd";
    if (each.pppd)
      yield [`pppd ${name}`, () => locate(program) ?? fail(`${program} is missing. Install ppp.`)];
    yield [`link ${name}`, () => link(config, name, each)];
  }
  if (!config.web) return;
  const cure = 'No password is set. Run "skerry-agent password".';
  yield ["web", async () => ((await loadPassword(config.data)) ? "a password is set" : fail(cure))];
}

function describeModem({ ports, control, data }: ModemSurvey): string {
  if (!control) return fail(ports.map(({ path, fault }) => `${path}: ${fault}`).join(" "));
  const model = [control.vendor, control.model, control.version].filter(Boolean).join(" ");
  return `${model}, IMEI ${control.imei}; control port ${control.path}${data ? `, data port ${data.path}` : ""}`;
}

/** Examines the machine, and what the config needs of it. It changes nothing. */
export async function checkSystem(
  configFile: string,
  modemPaths?: string[],
): Promise<{ checks: Check[]; modem: ModemSurvey }> {
  const reading = readConfig(configFile);
  const config = await reading.catch(() => undefined);
  const paths = modemPaths ?? (config?.modem ? [config.modem.serial] : await modemPorts());
  const modem = await surveyModem(paths, config?.modem?.baudRate);
  const all: [string, Examine][] = [
    ["node", node],
    ["hypercore", () => loads(() => import("hypercore" as string), "It needs x64 or arm64, and glibc 2.34.")],
    ["serialport", () => loads(() => import("serialport"), "Install the agent again.")],
    ["config", () => reading.then(() => configFile)],
    ...(config ? checksOf(config) : []),
    ["modem", () => (paths.length ? describeModem(modem) : "none found")],
  ];
  const checks = all.map(async ([name, examine]): Promise<Check> => {
    try {
      return { name, ok: true, detail: await examine() };
    } catch (error) {
      return { name, ok: false, detail: messageOf(error) };
    }
  });
  return { checks: await Promise.all(checks), modem };
}

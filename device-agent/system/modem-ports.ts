import { readdir, readlink, realpath } from "node:fs/promises";
import { basename, join } from "node:path";
import { messageOf } from "../../shared/protocol/errors.js";
import { AtChannel } from "../links/modem/at-channel.js";
import { identify, type ModemIdentity } from "../links/modem/identity.js";

export interface ModemPort extends ModemIdentity {
  path: string;
  /** Why it gave no IMEI. */
  fault?: string;
}

export interface ModemSurvey {
  ports: ModemPort[];
  /** The port for AT commands, and the one for pppd. */
  control?: ModemPort;
  data?: ModemPort;
}

// Only modems use these. Any other port may have an instrument on it, which must not be sent AT commands.
const MODEM_DRIVERS = ["option1", "qcserial", "sierra"];

/** The ports that the kernel knows for a cellular modem's, by names that last across boots where it has them. */
export async function modemPorts(root = "/"): Promise<string[]> {
  const [ttys, byId] = [join(root, "sys/class/tty"), join(root, "dev/serial/by-id")];
  const stable = new Map<string, string>();
  for (const name of await readdir(byId).catch(() => [])) {
    stable.set(basename(await realpath(join(byId, name)).catch(() => "")), join(byId, name));
  }
  const names = await readdir(ttys).catch(() => []);
  const found: string[] = [];
  for (const name of names.sort((a, b) => a.localeCompare(b, "en", { numeric: true }))) {
    const driver = basename(await readlink(join(ttys, name, "device/driver")).catch(() => ""));
    if (MODEM_DRIVERS.includes(driver)) found.push(stable.get(name) ?? join(root, "dev", name));
  }
  return found;
}

async function ask(path: string, baudRate: number | undefined): Promise<ModemPort> {
  const channel = new AtChannel({ serial: path, baudRate });
  try {
    const identity = await identify(channel);
    return { path, ...identity, fault: identity.imei ? undefined : "It does not tell its IMEI." };
  } catch (error) {
    return { path, fault: messageOf(error) };
  } finally {
    await channel.close();
  }
}

/** Asks each port what it is. Of one modem's ports, the first is taken for data and the last for control. */
export async function surveyModem(paths: string[], baudRate?: number): Promise<ModemSurvey> {
  const ports = await Promise.all([...new Set(paths)].map((path) => ask(path, baudRate)));
  const imei = ports.find((port) => port.imei)?.imei;
  const answering = ports.filter((port) => imei && port.imei === imei);
  return { ports, control: answering.at(-1), data: answering.length > 1 ? answering[0] : undefined };
}

import { dirname, resolve } from "node:path";
import * as t from "io-ts";
import { decode } from "../shared/codecs/decode.js";
import { integer, matching, named, rule, settings } from "../shared/codecs/shapes.js";
import { lineSettings } from "../shared/fleet/config.js";
import { ExportSettings, type ExportConfig } from "./feeds/export/protocol.js";
import { readJson } from "./files/text.js";
import { linkCodecs, type LinkSettings } from "./links/settings.js";
import type { InstrumentOptions } from "./peripherals/instrument.js";
import { splitHostPort } from "./peripherals/transports.js";
import { ShellSettings, type ShellConfig } from "./shell/part.js";
import { TunnelSettings, type TunnelConfig } from "./tunnels/part.js";
import { WebSettings, type WebConfig } from "./web/settings.js";

export interface PeripheralConfig extends InstrumentOptions {
  /** The path of its profile. */
  profile: string;
  /** "tank-gauge", "none", or one that the app adds. Default: "tank-gauge" if the profile fits, else "none". */
  decoder?: string;
}

/** The device's local file. The cloud can lay over it only what `RemoteConfig` names. */
export interface AgentConfig extends LinkSettings {
  version?: 1;
  /** The site's address, such as "https://tanks.example.com". */
  cloud: string;
  /** The folder for the identity and the outbox. Default ".skerry/agent", which git and `skerry dev` ignore. */
  data?: string;
  peripherals?: Record<string, PeripheralConfig>;
  /** A loopback UDP port for each route on which local programs hand over messages. Default: none. */
  messagePorts?: Record<string, number>;
  /** `maxBytes`: the size past which the oldest records are dropped. Default 1 GiB. */
  outbox?: { maxBytes?: number };
  /** How often an idle connection is proved. Default 5 minutes; API Gateway closes it after 10. */
  keepAliveMs?: number;
  /** How long a config from the cloud may keep the device offline before it is undone. Default 5 minutes. */
  configTrialMs?: number;
  /** Local HTTP servers to expose, by name. Default: none. */
  tunnels?: Record<string, TunnelConfig>;
  /** The runtime shell. Default: off. */
  shell?: ShellConfig;
  /** The path of a module whose default export is called with the agent before it starts. */
  app?: string;
  /** Switches on the web app of `skerry-agent run`. */
  web?: WebConfig;
  /** Lets listed laptops copy the outbox. Default: none may. */
  export?: ExportConfig;
}

const Name = matching(/^[\w.-]{1,128}$/, 'a name of letters, digits, ".", "_" and "-"');
const Path = matching(/^[^\0]+$/, "a path");
const HostPort = rule<string>(
  "HOST:PORT",
  (text) => typeof text === "string" && splitHostPort(text) !== undefined,
);

const WebAddress = rule<string>(
  'an address such as "https://tanks.example.com"',
  (text) => typeof text === "string" && /^https?:\/\/[^\s?#@]+$/i.test(text) && URL.canParse(text),
);

const PeripheralSettings = settings(
  { profile: Path },
  {
    telnet: HostPort,
    tcp: HostPort,
    serial: Path,
    ...lineSettings,
    decoder: Name,
  },
);

const Peripheral = new t.Type<unknown>(
  "an object",
  t.unknown.is,
  (value, context) => {
    const result = PeripheralSettings.validate(value, context);
    if (result._tag === "Left") return result;
    const { telnet, tcp, serial } = result.right;
    const isPlaced = [telnet, tcp, serial].filter(Boolean).length === 1;
    return isPlaced ? result : t.failure(value, context, 'needs exactly one of "telnet", "tcp" and "serial"');
  },
  t.identity,
);

const Config = settings(
  { cloud: WebAddress },
  {
    version: rule("1, the newest that this agent reads", (version) => version === 1),
    data: Path,
    peripherals: named(Name, Peripheral),
    messagePorts: named(Name, integer(0, 65_535)),
    outbox: settings({}, { maxBytes: integer(2 ** 20) }),
    keepAliveMs: integer(50, 9 * 60_000),
    tunnels: TunnelSettings,
    shell: ShellSettings,
    configTrialMs: integer(100, 86_400_000),
    app: Path,
    web: WebSettings,
    export: ExportSettings,
    ...linkCodecs,
  },
);

/** A config that has been checked, and whose paths are absolute. */
export type CheckedConfig = AgentConfig & Required<Pick<AgentConfig, "data" | "peripherals">>;

/** Throws `invalid_config`, naming each wrong setting. Paths count from `folder`. */
export function checkConfig(value: unknown, folder = ".", what = "agent config"): CheckedConfig {
  const config = decode(Config, value, what, "invalid_config") as AgentConfig;
  const peripherals = Object.entries(config.peripherals ?? {}).map(([name, peripheral]) => [
    name,
    { ...peripheral, profile: resolve(folder, peripheral.profile) },
  ]);
  const histfile = config.shell?.histfile;
  return {
    ...config,
    data: resolve(folder, config.data ?? ".skerry/agent"),
    peripherals: Object.fromEntries(peripherals) as CheckedConfig["peripherals"],
    app: config.app && resolve(folder, config.app),
    ...(histfile &&
      !histfile.startsWith("~") && { shell: { ...config.shell, histfile: resolve(folder, histfile) } }),
  };
}

export function checkPeripheral(value: unknown): PeripheralConfig {
  return decode(Peripheral, value, "peripheral") as PeripheralConfig;
}

/** Reads a config file. Its paths count from its own folder. */
export async function readConfig(path: string): Promise<CheckedConfig> {
  return checkConfig(await readJson(path, "config"), dirname(path), `config ${path}`);
}

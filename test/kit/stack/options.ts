import * as t from "io-ts";
import type { App } from "../../../functions/app.js";
import { decode } from "../../../shared/codecs/decode.js";
import { callable, integer, named, rule, settings } from "../../../shared/codecs/shapes.js";
import type { DeviceOptions } from "./device.js";

export interface StackOptions<Config = App, Device extends string = string> {
  /** The app's folder, or what `defineApp` gave. Default: an app with no services. */
  app?: string | URL | Config;
  /** Their ids, or their options by id. Default: none. */
  devices?: readonly Device[] | Record<Device, DeviceOptions>;
  /** The seed for the faults of `skerry dev --chaos`. Default: no faults. */
  chaos?: string | number;
  /** Default: SQLite, in a temporary folder. */
  redisUrl?: string;
  /** As `--tunnel-port`. Default: a free one. */
  tunnelPort?: number;
  /** As `--tunnel-url`, such as "http://*.localhost:8081". Default: tunnels are addressed by path. */
  tunnelUrl?: string;
}

interface CheckedOptions extends Pick<StackOptions, "redisUrl" | "tunnelPort" | "tunnelUrl"> {
  app: string | object;
  devices: [id: string, options: DeviceOptions][];
  chaos: string | undefined;
}

const Ids = rule<string[]>(
  "a list of different ids",
  (ids) =>
    Array.isArray(ids) && new Set(ids).size === ids.length && ids.every((id) => typeof id === "string"),
);
const Device = settings(
  {},
  { profile: t.string, replies: named(t.string, t.string), setup: callable<DeviceOptions["setup"]>() },
);
const Options = settings(
  {},
  {
    app: rule<string | object>("a folder or an app", (app) => typeof app === "string" || Object(app) === app),
    devices: t.unknown,
    chaos: t.union([t.string, t.number]),
    redisUrl: t.string,
    tunnelPort: integer(0, 65_535),
    tunnelUrl: t.string,
  },
);

/** Refuses what it does not know: under a misspelt `chaos`, a test would pass without any fault. @internal */
export function checkOptions(options: unknown): CheckedOptions {
  const {
    app = { name: "test" },
    devices = [],
    chaos,
    ...rest
  } = decode(Options, options, "options for startStack");
  const listed: CheckedOptions["devices"] = t.UnknownRecord.is(devices)
    ? Object.entries(decode(named(t.string, Device), devices, "devices"))
    : decode(Ids, devices, "devices").map((id) => [id, {}]);
  return { ...rest, app, devices: listed, chaos: chaos?.toString() };
}

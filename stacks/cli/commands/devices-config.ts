import { readFile, stat } from "node:fs/promises";
import type { PerDevice } from "../../../functions/fleet/bulk.js";
import { CONFIG_BYTES } from "../../../functions/fleet/configs.js";
import { parseSavedJson } from "../../../shared/codecs/saved-json.js";
import { decodeText } from "../../../shared/codecs/saved-text.js";
import { checkRemoteConfig, type ConfigVersion, type RemoteConfig } from "../../../shared/fleet/config.js";
import type { DeviceRow } from "../../../shared/fleet/rows.js";
import { checkProfile } from "../../../shared/profiles/check.js";
import { messageOf, SkerryError } from "../../../shared/protocol/errors.js";
import type { SiteFlags } from "../site-call.js";
import { printable } from "../terminal.js";
import { chosenDevices, inBatches, withFleet, type Choice } from "./devices-choice.js";
import { print, Progress, table } from "./devices-output.js";
import { timeOf } from "./rollout.js";

const refuse = (message: string): SkerryError => new SkerryError("invalid_input", message);

async function readSaved(path: string): Promise<string> {
  try {
    // UTF-16 takes twice the room.
    if ((await stat(path)).size > 2 * CONFIG_BYTES) throw new Error("a config may have 1 MiB");
    return decodeText(await readFile(path));
  } catch (error) {
    throw refuse(`Cannot read ${path}: ${messageOf(error).split(",")[0]}.`);
  }
}

async function readConfig(path: string): Promise<RemoteConfig> {
  const text = await readSaved(path);
  if (checkProfile(text, path).ok)
    throw refuse(`${path} is a profile. Give it as --profile PERIPHERAL=${path}.`);
  const config = parseSavedJson(text, path);
  try {
    return checkRemoteConfig(config);
  } catch (error) {
    throw refuse(`${path}: ${messageOf(error)}`);
  }
}

async function readProfile(path: string): Promise<string> {
  const text = await readSaved(path);
  const check = checkProfile(text, path);
  if (check.ok) return text;
  for (const { row, column, message } of check.mistakes)
    console.error(printable(`${path}, row ${row}, column ${column}: ${message}`));
  throw refuse(`Nothing was stored. Mend ${path} first.`);
}

export async function add(
  file: string | undefined,
  flags: SiteFlags & { profile?: string[]; note?: string },
): Promise<void> {
  if (!file && !flags.profile) throw refuse("Give a config file, or --profile PERIPHERAL=FILE, or both.");
  const config = file ? await readConfig(file) : {};
  for (const pair of flags.profile ?? []) {
    const [, name, path] = /^([^=]+)=(.+)$/.exec(pair) ?? [];
    if (!name || !path)
      throw refuse(`--profile takes PERIPHERAL=FILE, such as gauge=gauge.tsv; got "${pair}".`);
    const profile = await readProfile(path);
    config.peripherals = { ...config.peripherals, [name]: { ...config.peripherals?.[name], profile } };
  }
  const made = await withFleet(flags, (fleet) =>
    fleet.call<ConfigVersion>("configs.create", { config, note: flags.note }),
  );
  const next = `skerry devices rollout start ${made.version} --all`;
  print(
    flags,
    made,
    () => `Stored as version ${made.version}. No device has it yet: "${next}" rolls it out.`,
  );
}

export async function list(flags: SiteFlags): Promise<void> {
  const all: ConfigVersion[] = [];
  await withFleet(flags, async (fleet) => {
    for (let isMore = true; isMore;) {
      const { versions } = await fleet.call<{ versions: ConfigVersion[] }>("configs.list", {
        before: all.at(-1)?.version,
        limit: 500,
      });
      all.push(...versions);
      isMore = (versions.at(-1)?.version ?? 1) > 1;
    }
  });
  const rows = all.map(({ version, at, by, note }) => [version, timeOf(at), by, note]);
  print(flags, all, () =>
    all.length ? table([["VERSION", "MADE", "BY", "NOTE"], ...rows]) : "There is no config yet.",
  );
}

export async function show(version: number, flags: SiteFlags): Promise<void> {
  if (version === 0)
    throw refuse("Version 0 is each device's local file alone, which the cloud does not have.");
  const found = await withFleet(flags, (fleet) =>
    fleet.call<{ config: RemoteConfig }>("configs.get", { version }),
  );
  print(flags, found, () => JSON.stringify(found.config, null, 2));
}

export async function assign(version: number, flags: Choice): Promise<void> {
  const results = await withFleet(flags, async (fleet) => {
    const input = { devices: await chosenDevices(fleet, flags), version };
    return inBatches<PerDevice<DeviceRow>>(fleet, "configs.assign", input, new Progress("devices told"));
  });
  const outcome = (result: PerDevice<DeviceRow>): string =>
    "refused" in result ? result.refused.message : result.online ? "told" : "will be told when it returns";
  print(flags, { results }, () => table(results.map((result) => [result.device, outcome(result)])));
  if (results.some((result) => "refused" in result)) process.exitCode = 1;
}

/** Numbered configs. A version's number is its place in a log, and its content is kept under its digest. */
import { createHash } from "node:crypto";
import { checkRemoteConfig, type ConfigVersion, type RemoteConfig } from "../../shared/fleet/config.js";
import { checkProfile } from "../../shared/profiles/check.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import type { Store } from "../store/store.js";
import { fromStored, toStored } from "./stored.js";

const LOG = "skerry/configs";
// Every device fetches it whole, perhaps over a metered link.
export const CONFIG_BYTES = 2 ** 20;

const keyOf = (digest: string): string => `fleet/config/${digest}`;

function checkProfiles({ peripherals = {} }: RemoteConfig): void {
  for (const [peripheral, { profile }] of Object.entries(peripherals)) {
    const check = profile === undefined ? undefined : checkProfile(profile, peripheral);
    if (!check || check.ok) continue;
    // The local file has a path in this place.
    const advice = profile?.includes("\n") ? "" : " Give the profile's text here, not its path.";
    const [{ row, column, message } = { row: 1, column: 1, message: "" }] = check.mistakes;
    throw new SkerryError(
      "invalid_input",
      `Invalid config: peripherals.${peripheral}.profile, row ${row}, column ${column}: ${message}${advice}`,
      { data: { peripheral, mistakes: check.mistakes } },
    );
  }
}

export async function createConfig(
  store: Store,
  value: unknown,
  about: Pick<ConfigVersion, "by" | "note">,
): Promise<ConfigVersion> {
  const config = checkRemoteConfig(value);
  const text = JSON.stringify(config);
  if (Buffer.byteLength(text) > CONFIG_BYTES) throw limitExceeded("The config", "configBytes", CONFIG_BYTES);
  checkProfiles(config);
  const facts = {
    at: new Date().toISOString(),
    ...about,
    digest: createHash("sha256").update(text).digest("hex"),
  };
  await store.set(keyOf(facts.digest), toStored({ config }));
  const result = await store.append(LOG, { values: [toStored(facts)], retention: {} });
  return { version: (result as { offset: number }).offset + 1, ...facts };
}

/** Newest first. */
export async function listConfigs(store: Store, before = Infinity, limit = 50): Promise<ConfigVersion[]> {
  const end = Math.min(before - 1, (await store.read(LOG, 0, { maxEntries: 0 })).next);
  const { from, entries } = await store.read(LOG, Math.max(0, end - limit), {
    maxEntries: Math.min(limit, end),
  });
  return entries
    .map(({ value }, i) => ({ version: from + i + 1, ...fromStored<Omit<ConfigVersion, "version">>(value) }))
    .reverse();
}

export async function findVersion(store: Store, version: number): Promise<ConfigVersion> {
  const [found] = await listConfigs(store, version + 1, 1);
  if (found?.version === version) return found;
  throw new SkerryError(
    "not_found",
    `There is no config version ${version}. skerry.configs.list has them all.`,
  );
}

export async function readConfig(
  store: Store,
  version: number,
): Promise<ConfigVersion & { config: RemoteConfig }> {
  const found = await findVersion(store, version);
  return {
    ...found,
    ...fromStored<{ config: RemoteConfig }>((await store.get(keyOf(found.digest))) as string),
  };
}

import { hasCode, SkerryError } from "../../shared/protocol/errors.js";
import { Bell } from "../bell.js";
import type { CheckedConfig } from "../config.js";
import { claimDataFolder } from "../files/data-folder.js";
import { Connection } from "../uplink/connection.js";
import { DEFAULT_LINK, type Link } from "../uplink/link.js";
import { Links } from "./links.js";

// Time for a modem to register and dial.
const PATIENCE_MS = 120_000;

async function firstThatWorks(links: Links, connection: Connection, signal: AbortSignal): Promise<Link> {
  const changed = new Bell();
  links.on("change", () => changed.ring());
  while (!connection.link) {
    const all = Object.entries(links.status());
    const isHopeless = all.every(([, { state, pppd }]) => state === "down" && !pppd);
    if (isHopeless || signal.aborted) {
      const faults = all.map(([name, { fault, pppd }]) => `${name}: ${pppd?.fault ?? fault ?? "no answer."}`);
      throw new SkerryError("unavailable", `No link reaches the cloud. ${faults.join(" ")}`);
    }
    await changed.wait(signal);
  }
  return connection.link;
}

/** Does a job by the system's routes or, if they do not reach the cloud, brings the links up for it. */
export async function overAnyLink<Result>(
  config: CheckedConfig,
  job: (link: Link) => Promise<Result>,
): Promise<Result> {
  try {
    return await job(DEFAULT_LINK);
  } catch (error) {
    if (!hasCode(error, "unavailable", "not_found") || !Object.keys(config.links ?? {}).length) throw error;
  }
  // The links of a running agent must be left alone.
  const release = await claimDataFolder(config.data);
  const connection = new Connection();
  const links = new Links(config, connection, () => {});
  try {
    await links.start();
    return await job(await firstThatWorks(links, connection, AbortSignal.timeout(PATIENCE_MS)));
  } finally {
    await links.stop();
    await release();
  }
}

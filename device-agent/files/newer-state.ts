import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { DEVICE_STREAMS } from "../../shared/feed/records.js";
import { hasCode } from "../../shared/protocol/errors.js";
import { loadState } from "./durable.js";

/** Refuses a data folder that a newer agent wrote. It runs first, since opening the outbox tidies and repairs it. */
export async function refuseNewerState(dataFolder: string): Promise<void> {
  const files = ["identity.json", "commands.json"].map((name) => join(dataFolder, name));
  for (const queue of DEVICE_STREAMS.map((stream) => join(dataFolder, "outbox", stream))) {
    for (const feed of await readdir(queue).catch(() => [])) files.push(join(queue, feed, "feed.json"));
  }
  for (const file of files) {
    // Any other fault is for the part that needs the file to deal with.
    await loadState(file).catch((error: unknown) => {
      if (hasCode(error, "unsupported_version")) throw error;
    });
  }
}

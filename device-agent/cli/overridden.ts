import type { CheckedConfig } from "../config.js";
import { lastGoodConfig } from "../remote-config/cloud-config.js";
import { oneLine } from "./terminal.js";

/** Someone at the device may not know that the agent ignores a part of the files there. */
export async function tellIfOverridden({ data }: CheckedConfig, peripheral: string): Promise<void> {
  // The agent reports a damaged file; it must not stop these tools.
  const saved = await lastGoodConfig(data).catch(() => undefined);
  const settings = Object.keys(saved?.config?.peripherals?.[peripheral] ?? {});
  if (!settings.length) return;
  const fact = `The agent takes ${peripheral}'s ${settings.join(", ")} from the cloud's config ${saved?.version}, not from the local files.`;
  console.error(oneLine(`${fact} "skerry devices config assign 0" undoes that.`));
}

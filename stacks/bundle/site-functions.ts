import { join } from "node:path";
import { READ_ONLY_HEADERS, type Trigger } from "../../functions/edge/header-rules.js";
import type { EdgeSettings } from "../aws/lambda/edge-settings.js";
import { bundleEntry } from "./lambda.js";

/** Bundles the four edge functions, and gives each one's folder. Its handler is "index.handler". */
export async function bundleEdgeFunctions(
  settings: EdgeSettings,
  outDir: string,
): Promise<Record<Trigger, string>> {
  const folders = Object.keys(READ_ONLY_HEADERS).map((trigger) => [trigger, join(outDir, trigger)] as const);
  const define = { SKERRY_EDGE: JSON.stringify(settings) };
  await Promise.all(folders.map(([trigger, folder]) => bundleEntry(`edge-${trigger}`, folder, { define })));
  return Object.fromEntries(folders) as Record<Trigger, string>;
}

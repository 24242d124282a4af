import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { READ_ONLY_HEADERS, type Trigger } from "../../functions/edge/header-rules.js";
import type { EdgeSettings } from "../aws/lambda/edge-settings.js";

// jsonwebtoken and parts of the AWS SDK call require() for Node's own modules.
const REQUIRE =
  'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);';

function entryOf(trigger: string): string {
  const stem = fileURLToPath(new URL(`../aws/lambda/edge-${trigger}`, import.meta.url));
  return existsSync(`${stem}.js`) ? `${stem}.js` : `${stem}.ts`;
}

/** Bundles the four edge functions, and gives each one's folder. Its handler is "index.handler". */
export async function bundleEdgeFunctions(
  settings: EdgeSettings,
  outDir: string,
): Promise<Record<Trigger, string>> {
  const bundle = async (trigger: string): Promise<[string, string]> => {
    const outdir = join(outDir, trigger);
    await build({
      entryPoints: { index: entryOf(trigger) },
      outdir,
      outExtension: { ".js": ".mjs" },
      bundle: true,
      // What only a devtoken needs goes into files of its own, which a cold start does not parse.
      splitting: true,
      minify: true,
      format: "esm",
      platform: "node",
      target: "node20",
      mainFields: ["module", "main"],
      banner: { js: REQUIRE },
      define: { SKERRY_EDGE: JSON.stringify(settings) },
      logLevel: "silent",
    });
    return [trigger, outdir];
  };
  const folders = await Promise.all(Object.keys(READ_ONLY_HEADERS).map(bundle));
  return Object.fromEntries(folders) as Record<Trigger, string>;
}

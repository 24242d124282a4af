import { existsSync } from "node:fs";
import { mkdir, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build, type BuildOptions } from "esbuild";
import type { App } from "../../functions/app.js";
import { appPlugin, requireBanner } from "./app.js";
import { ownPackagePlugin } from "./own-package.js";

/** Bundles the entry of that name in stacks/aws/lambda into a folder whose handler is "index.handler". */
export async function bundleEntry(name: string, outDir: string, options: BuildOptions): Promise<void> {
  const stem = fileURLToPath(new URL(`../aws/lambda/${name}`, import.meta.url));
  const { outputFiles } = await build({
    entryPoints: { index: existsSync(`${stem}.js`) ? `${stem}.js` : `${stem}.ts` },
    // Written by hand below: a source map that named `outDir` would change the asset's hash at every build.
    outdir: ".",
    outExtension: { ".js": ".mjs" },
    bundle: true,
    // What is imported on demand goes into files of its own, which a cold start does not parse.
    splitting: true,
    minify: true,
    format: "esm",
    platform: "node",
    target: "node24",
    // The AWS SDK's ES modules can be shaken, and its CommonJS cannot.
    mainFields: ["module", "main"],
    banner: { js: requireBanner() },
    logLevel: "silent",
    ...options,
    write: false,
  });
  await mkdir(outDir, { recursive: true });
  await Promise.all(
    outputFiles.map(({ path, contents }) => writeFile(join(outDir, basename(path)), contents)),
  );
}

export interface FunctionSource {
  app: App;
  root: string;
  configFile: string;
  outDir: string;
}

/** Bundles a regional function. It gets the app's code only if it imports `skerry:app`. */
export function bundleFunction(
  name: string,
  { app, root, configFile, outDir }: FunctionSource,
): Promise<void> {
  return bundleEntry(name, outDir, {
    absWorkingDir: root,
    keepNames: true,
    sourcemap: true,
    sourcesContent: false,
    // The parts of the config that are plain data, for functions that need none of its code.
    define: {
      SKERRY_IDENTITY_PROVIDER: JSON.stringify(app.identityProvider) ?? "undefined",
      SKERRY_SITE: JSON.stringify(app.site) ?? "undefined",
    },
    plugins: [appPlugin(configFile), ownPackagePlugin()],
  });
}

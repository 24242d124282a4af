import { existsSync, readFileSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { build, type BuildFailure, type Plugin } from "esbuild";
import { checkApp, type App } from "../../functions/app.js";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import { appSource, chainsModule } from "./app-files.js";
import { ownPackagePlugin } from "./own-package.js";

const CONFIG_NAMES = ["skerry.config.ts", "skerry.config.mts", "skerry.config.js", "skerry.config.mjs"];

const COMMON_JS = /\bmodule\.exports\b|\bexports\.\w+\s*=/;

/** The module whose default export is the app, in any bundle built with `appPlugin`. */
export const APP_MODULE = "skerry:app";

/** CommonJS packages inside an ESM bundle call `require`, which ESM lacks. */
export function requireBanner(fromUrl = "import.meta.url"): string {
  return `import { createRequire as __createRequire } from "node:module"; const require = __createRequire(${fromUrl});`;
}

export function findConfig(root: string): string {
  const found = CONFIG_NAMES.map((name) => join(root, name)).find(existsSync);
  if (found) return found;
  throw new SkerryError(
    "invalid_config",
    `There is no skerry.config.ts in ${root}. Name an app's folder, or make one with "skerry new DIR".`,
  );
}

/** Supplies `APP_MODULE`, and lets an app's files be CommonJS. It goes before `ownPackagePlugin`. */
export function appPlugin(configFile: string): Plugin {
  const [resolveDir, namespace] = [dirname(configFile), "skerry-app"];
  return {
    name: "skerry-app",
    setup(builder) {
      builder.onResolve({ filter: /^skerry:app$/ }, ({ path }) => ({ path, namespace }));
      builder.onResolve({ filter: /^gensokyo$/ }, () => ({ path: chainsModule("gensokyo.js") }));

      // Skerry is ESM, which `require` cannot load where it stays outside the bundle.
      builder.onResolve({ filter: /^skerry(\/[\w-]+)?$/ }, ({ path, kind }) =>
        kind === "require-call" ? { path, namespace } : undefined,
      );
      builder.onLoad({ filter: /^/, namespace }, async ({ path }) => ({
        contents: path === APP_MODULE ? await appSource(configFile) : `export * from "${path}";`,
        resolveDir,
      }));

      // A plugin's answer bypasses package.json, so a file that is required, or that the config imports, may be
      // CommonJS in an app of "type": "module".
      builder.onResolve(
        { filter: /^([./]|\w:)/ },
        async ({ path, kind, importer, resolveDir: from, pluginData }) => {
          const isRequired = kind === "require-call" && !from.includes("node_modules");
          if (pluginData || !(isRequired || basename(importer) === basename(configFile))) return undefined;
          const found = await builder.resolve(path, { kind, resolveDir: from, pluginData: true });
          if (!found.path.endsWith(".js") || found.external) return undefined;
          return isRequired || COMMON_JS.test(readFileSync(found.path, "utf8"))
            ? { path: found.path }
            : undefined;
        },
      );
    },
  };
}

function cureFor(problem: string): string {
  if (problem.startsWith("Could not resolve")) return "Correct the import, or install the package";
  // The byte-order mark of UTF-16.
  return /^Unexpected "\\xf[ef]"/.test(problem) ? "Save the file as UTF-8" : "Correct it and try again";
}

function bundleError(failure: unknown): SkerryError {
  const {
    location,
    detail,
    text = messageOf(failure),
  } = (failure as Partial<BuildFailure>).errors?.[0] ?? {};
  if (detail instanceof SkerryError) return detail;
  const place = location ? `${location.file}:${location.line}:${location.column + 1}: ` : "";
  return new SkerryError("invalid_config", `${place}${text}. ${cureFor(text)}.`, { cause: failure });
}

/** Bundles an app as it would be for Lambda, runs its config, and checks it. */
export async function loadApp(root: string, configFile = findConfig(root)): Promise<App> {
  const folder = await mkdtemp(join(tmpdir(), "skerry-app-"));
  const outfile = join(folder, "app.mjs");
  try {
    await build({
      stdin: { contents: `export * as config from "${APP_MODULE}";`, resolveDir: root },
      absWorkingDir: root,
      outfile,
      bundle: true,
      platform: "node",
      format: "esm",
      target: "node20",
      sourcemap: "inline",
      logLevel: "silent",
      banner: { js: requireBanner(JSON.stringify(pathToFileURL(configFile).href)) },
      plugins: [appPlugin(configFile), ownPackagePlugin({ external: true })],
    }).catch((failure: unknown) => Promise.reject(bundleError(failure)));

    const { config } = (await import(pathToFileURL(outfile).href).catch((cause: unknown) => {
      if (cause instanceof SkerryError) throw cause;
      const place = /\((\S+:\d+:\d+)\)|at (\S+:\d+:\d+)/
        .exec((cause as Error).stack ?? "")
        ?.slice(1)
        .join("");
      throw new SkerryError(
        "invalid_config",
        `The app threw as it loaded${place ? `, at ${place}` : ""}: ${messageOf(cause)}`,
        { cause },
      );
    })) as { config: { default?: unknown } };
    if (config.default === undefined) {
      throw new SkerryError(
        "invalid_config",
        `${configFile} has no default export. Write: export default defineApp({ … }).`,
      );
    }
    return checkApp(config.default);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

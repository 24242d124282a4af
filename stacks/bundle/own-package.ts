import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Plugin } from "esbuild";

type Target = string | { [condition: string]: Target };

function nearestPackage(folder: string): string {
  const found = existsSync(join(folder, "package.json")) || dirname(folder) === folder;
  return found ? folder : nearestPackage(dirname(folder));
}

/** The folder of the Skerry installation that is running. */
export const packageRoot: string = nearestPackage(dirname(fileURLToPath(import.meta.url)));

/** As Node reads `exports`: the first key, in the file's order, that is one of the conditions. */
function choose(target: Target | undefined, conditions: string[]): string | undefined {
  if (typeof target !== "object") return target;
  const matching = Object.keys(target).filter((key) => conditions.includes(key));
  return matching.map((key) => choose(target[key], conditions)).find(Boolean);
}

/**
 * Resolves `skerry` and `skerry/*` to the running installation, so that an app works wherever its folder is
 * and never meets a second version. With `external`, they stay imports, of absolute `file:` URLs.
 */
export function ownPackagePlugin({ external = false }: { external?: boolean } = {}): Plugin {
  return {
    name: "skerry",
    setup(build) {
      const manifest = readFileSync(join(packageRoot, "package.json"), "utf8");
      const { exports } = JSON.parse(manifest) as { exports: Record<string, Target> };
      const { platform = "browser", conditions = [] } = build.initialOptions;

      build.onResolve({ filter: /^skerry(\/|$)/ }, ({ path }) => {
        const subpath = `.${path.slice("skerry".length)}`;
        const target = choose(exports[subpath], [...conditions, platform, "import", "default"]);
        if (!target) {
          const known = Object.keys(exports).map((key) => `skerry${key.slice(1)}`);
          return { errors: [{ text: `Skerry has no export "${path}". It has: ${known.join(", ")}` }] };
        }
        const file = join(packageRoot, target);
        // A plugin's answer bypasses package.json, so its "sideEffects" has to be repeated here.
        return external ? { path: pathToFileURL(file).href, external } : { path: file, sideEffects: false };
      });
    },
  };
}

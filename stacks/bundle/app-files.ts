import { readFileSync, readdirSync, statSync } from "node:fs";
import { dirname, join, posix, resolve } from "node:path";
import { transform } from "esbuild";
import type { FileKind } from "../../functions/rpc/chains/files.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { packageRoot } from "./own-package.js";

const SUFFIXES: Record<FileKind, string> = {
  router: "Router",
  controller: "Controller",
  filter: "Filter",
  model: "Model",
};

export const chainsModule = (name: string): string => join(packageRoot, "dist/functions/rpc/chains", name);

/** The files of one kind, by name: "echo" for router/echoRouter.js. Paths are relative to the app's folder. */
function findFiles(appFolder: string, rootPath: string, kind: FileKind): Map<string, string> {
  const folder = resolve(appFolder, rootPath, kind);
  const found = new Map<string, string>();
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return found;
  for (const file of readdirSync(folder).sort()) {
    // Editors and archives leave hidden files with the same ending.
    const name = new RegExp(`^([^.].*)${SUFFIXES[kind]}\\.[cm]?[jt]s$`).exec(file)?.[1];
    if (name === undefined) continue;
    const path = posix.join(rootPath, kind, file);
    if (found.has(name))
      throw new SkerryError(
        "invalid_config",
        `${found.get(name)} and ${path} are the same ${kind}. Keep one.`,
      );
    found.set(name, path);
  }
  return found;
}

/**
 * The files must be known to bundle the config, so `rootPath` is read from its text. `withFiles` later holds
 * that to the value that the config really has.
 */
async function findRootPath(configFile: string): Promise<string> {
  const source = readFileSync(configFile, "utf8");
  if (!source.includes("rootPath")) return ".";
  // This drops comments and evens out quotes. A syntax error is left for the bundler to report.
  const { code } = await transform(source, { loader: "ts", minifyWhitespace: true, charset: "utf8" }).catch(
    () => ({ code: "" }),
  );
  const written = [...code.matchAll(/\brootPath"?[:=]["`]([^"`\\]+)["`]/g)].map(
    (match) => match[1] as string,
  );
  const hasFiles = (path: string): boolean =>
    (["router", "model"] as const).some((kind) => findFiles(dirname(configFile), path, kind).size > 0);
  return written.find(hasFiles) ?? ".";
}

/** The source of a module whose default export is the app: its config, with its router and model files. */
export async function appSource(configFile: string): Promise<string> {
  const [appFolder, rootPath] = [dirname(configFile), await findRootPath(configFile)];
  const routers = findFiles(appFolder, rootPath, "router");
  const text = JSON.stringify;
  const tables = (Object.keys(SUFFIXES) as FileKind[]).map((kind) => {
    const entries = [...findFiles(appFolder, rootPath, kind)]
      .filter(([name]) => kind === "model" || routers.has(name))
      .map(
        ([name, path]) =>
          `${text(name)}: { path: ${text(path)}, load: () => require(${text(resolve(appFolder, path))}) }`,
      );
    return `${kind}: { ${entries.join(", ")} }`;
  });
  return `
    import * as config from ${text(configFile)};
    import { withFiles } from ${text(chainsModule("files.js"))};
    export default withFiles({ ...config }.default, { rootPath: ${text(rootPath)}, ${tables.join(", ")} });`;
}

import { existsSync, mkdirSync, readFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import { packageRoot } from "../../bundle/own-package.js";
import { appFiles } from "../app-template.js";

interface Manifest {
  dependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
}

const readManifest = (folder: string): Manifest =>
  existsSync(join(folder, "package.json"))
    ? (JSON.parse(readFileSync(join(folder, "package.json"), "utf8")) as Manifest)
    : {};

/** The new app depends on this very Skerry: by the version or git URL it was installed with, or else by its path. */
function skerrySource(appFolder: string): string {
  const installedWith = readManifest(join(packageRoot, "../..")).dependencies?.skerry;
  if (installedWith && !installedWith.startsWith("file:")) return installedWith;
  return `file:${relative(appFolder, packageRoot).replaceAll("\\", "/")}`;
}

function appName(folder: string): string {
  const words = basename(folder)
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, "-");
  return (
    words
      .replace(/^[^a-z]+/, "")
      .slice(0, 32)
      .replace(/-$/, "") || "app"
  );
}

export async function run(dir: string): Promise<void> {
  const folder = resolve(dir);
  if (
    existsSync(folder) &&
    !(statSync(folder).isDirectory() && readdirSync(folder).every((name) => name === ".git"))
  ) {
    throw new SkerryError("invalid_input", `${folder} is not an empty folder. Name a new one.`);
  }
  const { dependencies = {}, peerDependencies = {} } = readManifest(packageRoot);
  const files = appFiles(appName(folder), {
    ...dependencies,
    ...peerDependencies,
    skerry: skerrySource(folder),
  });
  try {
    for (const [path, text] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, path)), { recursive: true });
      writeFileSync(join(folder, path), text);
    }
  } catch (cause) {
    throw new SkerryError(
      "invalid_input",
      `Cannot write to ${folder} (${messageOf(cause)}). Name another folder.`,
      { cause },
    );
  }
  console.log(`Wrote a new app to ${folder}. Run it with:\n\n  npx skerry dev ${dir}`);
}

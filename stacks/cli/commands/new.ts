import { existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import { packageRoot } from "../../bundle/own-package.js";
import { appFiles } from "../app-template.js";
import { dependenciesOf, sourceOf } from "../own-source.js";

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
  const { spec, needsCopy } = sourceOf(packageRoot, folder);
  const files = appFiles(appName(folder), { ...dependenciesOf(packageRoot), skerry: spec });
  if (needsCopy) files[".npmrc"] = "install-links=true\n";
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
  const word = /^[\w./\\:-]+$/.test(dir) ? dir : `"${dir}"`;
  console.log(`Wrote a new app to ${folder}. Run it with:\n\n  npx skerry dev ${word}`);
}

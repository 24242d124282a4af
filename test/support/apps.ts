import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { tempFolder } from "./folders.js";

/** A folder with these files, by path. It is removed when the running test ends. */
export function appFolder(files: Record<string, string>) {
  const folder = tempFolder();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  return folder;
}

/** The text of a config with these properties, written as code. */
export const configWith = (properties: string) =>
  `import { defineApp, route } from "skerry";\nexport default defineApp({ name: "test", ${properties} });\n`;

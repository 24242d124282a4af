import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";

export const root = fileURLToPath(new URL("../..", import.meta.url));

/** An empty folder that is removed when the running test ends. */
export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), "skerry-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** The path of a file of outside test data, which is not part of the project. Skips the test without it. */
export function outsideData(context, name) {
  const path = join(root, "../shared/data", name);
  context.skip(!existsSync(path), `the outside test data ${name} is absent`);
  return path;
}

import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SkerryError } from "../../shared/protocol/errors.js";

const CAUSES: Record<string, string> = {
  EACCES: "permission is denied",
  EPERM: "permission is denied",
  EROFS: "the file system is read-only",
  ENOSPC: "the disk is full",
  EEXIST: "a file has that name",
  ENOTDIR: "a part of its path is a file",
  ENOENT: "no folder can be made there",
};

/** Makes the folder, and finds out at the start rather than at the first write if it cannot be written. */
export function prepareDataFolder(folder: string): void {
  try {
    makeFolder(folder);
    // It holds secrets, so a folder that is Skerry's alone keeps itself out of git.
    if (readdirSync(folder).length === 0) writeFileSync(join(folder, ".gitignore"), "*\n");
    const probe = join(folder, `.probe-${process.pid}`);
    writeFileSync(probe, "");
    rmSync(probe);
  } catch (cause) {
    const { code = "", message } = cause as NodeJS.ErrnoException;
    const reason = CAUSES[code] ?? message;
    throw new SkerryError(
      "invalid_config",
      `Cannot write to the data folder ${folder}: ${reason}. Choose another with --data.`,
      { cause },
    );
  }
}

/** One level at a time: Node's recursive mkdir never returns where a parent exists but takes no children. */
function makeFolder(folder: string): void {
  const parent = join(folder, "..");
  if (existsSync(folder)) return;
  if (parent !== folder) makeFolder(parent);
  try {
    mkdirSync(folder, { mode: 0o700 });
  } catch (error) {
    if (!existsSync(folder)) throw error;
  }
}

import { execFile } from "node:child_process";
import { accessSync, constants, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";

const PATIENCE_MS = 30_000;

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The path of a program. The PATH of a service or of a plain user often lacks the system's own folders. */
export function locate(program: string): string | undefined {
  if (program.includes("/")) return isProgram(program) ? program : undefined;
  const folders = [...(process.env.PATH ?? "").split(delimiter).filter(Boolean), "/usr/sbin", "/sbin"];
  return folders.map((folder) => join(folder, program)).find(isProgram);
}

/** Runs a program, without a shell, and gives its output. A failure throws with what the program said. */
export async function outputOf(program: string, args: string[]): Promise<string> {
  const path = locate(program);
  if (!path) throw new SkerryError("not_found", `${program} is not installed`);
  try {
    return (await promisify(execFile)(path, args, { timeout: PATIENCE_MS })).stdout;
  } catch (cause) {
    const said = (cause as { stderr?: string }).stderr?.trim().replace(/\.$/, "") || messageOf(cause);
    throw new SkerryError("unavailable", `"${program} ${args.join(" ")}" failed: ${said}`, { cause });
  }
}

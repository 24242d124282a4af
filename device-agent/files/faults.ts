import { messageOf, SkerryError } from "../../shared/protocol/errors.js";

const CAUSES: Record<string, string> = {
  ENOENT: "it does not exist. Check the path",
  EACCES: "permission is denied. Run as a user who has it, or choose another place",
  EPERM: "permission is denied. Run as a user who has it, or choose another place",
  EROFS: "its file system is read-only. Choose another place",
  EISDIR: "it is a folder. Name a file",
  EEXIST: "a file is in the way. Choose another place",
  ENOTDIR: "a part of the path is a file. Check the path",
  ENOSPC: "the disk is full. Free some space",
};

export function systemCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** A file system error in words. `action` completes "Cannot …". */
export function fileError(action: string, path: string, cause: unknown): SkerryError {
  const why = CAUSES[systemCode(cause) ?? ""] ?? messageOf(cause);
  return new SkerryError("invalid_config", `Cannot ${action} ${path}: ${why}.`, { cause });
}

/** For `.catch`: a file that is not there gives `undefined`. */
export function ifAbsent(error: unknown): undefined {
  if (systemCode(error) !== "ENOENT") throw error;
  return undefined;
}

import { chown, realpath, stat } from "node:fs/promises";
import { replaceFile } from "../files/durable.js";
import { fileError } from "../files/faults.js";

/** Writes the device's file, and keeps its mode, its owner and any symbolic link to it. */
export async function writeConfigFile(file: string, content: object | Uint8Array): Promise<void> {
  const path = await realpath(file).catch(() => file);
  const before = await stat(path).catch(() => undefined);
  const bytes = content instanceof Uint8Array ? content : `${JSON.stringify(content, null, 2)}\n`;
  await replaceFile(path, bytes, before ? before.mode & 0o777 : 0o644).catch((error: unknown) => {
    throw fileError("write the config", file, error);
  });
  // Only root may, and only root needs to.
  if (before) await chown(path, before.uid, before.gid).catch(() => {});
}

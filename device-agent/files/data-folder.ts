import { mkdir, open } from "node:fs/promises";
import { createRequire } from "node:module";
import { join } from "node:path";
import { SkerryError } from "../../shared/protocol/errors.js";
import { fileError } from "./faults.js";

/** Makes the data folder and keeps other agents out of it, until the returned function is called or we die. */
export async function claimDataFolder(folder: string): Promise<() => Promise<void>> {
  const { tryLock } = createRequire(import.meta.url)("fs-native-extensions") as {
    tryLock(fd: number): boolean;
  };
  const lock = await mkdir(folder, { recursive: true, mode: 0o700 })
    .then(() => open(join(folder, "lock"), "a"))
    .catch((error: unknown) => {
      throw fileError("write to the data folder", folder, error);
    });
  if (tryLock(lock.fd)) return () => lock.close();
  await lock.close();
  throw new SkerryError("conflict", `Another agent is using ${folder}. Stop it, or choose another "data".`);
}

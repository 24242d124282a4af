import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { SkerryError } from "../../shared/protocol/errors.js";
import { loadState, saveState } from "../files/durable.js";
import { fileError } from "../files/faults.js";

export interface PasswordHash {
  cost: { N: number; r: number; p: number };
  salt: string;
  hash: string;
}

// 16 MiB, which a small board can spare, worked through five times.
const COST = { N: 2 ** 14, r: 8, p: 5 };
const SHORTEST = 8;

const pathIn = (dataFolder: string): string => join(dataFolder, "password.json");

function derive(password: string, { cost, salt }: Omit<PasswordHash, "hash">): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(password.normalize(), salt, 32, cost, (error, key) => (error ? reject(error) : resolve(key))),
  );
}

export async function setPassword(dataFolder: string, password: string): Promise<void> {
  if ([...password].length < SHORTEST) {
    throw new SkerryError("invalid_input", `The password is too short. Use ${SHORTEST} characters or more.`);
  }
  const recipe = { cost: COST, salt: randomBytes(16).toString("base64url") };
  const hash = (await derive(password, recipe)).toString("base64url");
  await mkdir(dataFolder, { recursive: true, mode: 0o700 })
    .then(() => saveState(pathIn(dataFolder), { ...recipe, hash }))
    .catch((error: unknown) => {
      throw fileError("write to the data folder", dataFolder, error);
    });
}

export function loadPassword(dataFolder: string): Promise<PasswordHash | undefined> {
  return loadState<PasswordHash>(pathIn(dataFolder));
}

export async function isPassword(given: string, stored: PasswordHash): Promise<boolean> {
  return timingSafeEqual(await derive(given, stored), Buffer.from(stored.hash, "base64url"));
}

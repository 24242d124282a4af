import { randomBytes, randomUUID } from "node:crypto";
import { linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Secrets } from "../../functions/ports.js";
import { SkerryError } from "../../shared/protocol/errors.js";

// An edited file takes effect within this, without a read for every token.
const CACHE_MS = 1000;

// HS256 is only as strong as its key, which can be guessed offline from any token.
const SHORTEST_KEY = 32;

/** Creates the file whole or not at all, and keeps another process's if that came first. */
function generate(file: string): void {
  const draft = `${file}.${randomUUID()}`;
  writeFileSync(draft, `${randomBytes(32).toString("base64url")}\n`, { mode: 0o600, flush: true });
  try {
    linkSync(draft, file);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  } finally {
    rmSync(draft);
  }
}

/** Secrets as files in the data folder, generated at first use. A second line holds the previous version. */
export function folderSecrets(dataDir: string): Secrets {
  const folder = join(dataDir, "secrets");
  const cache = new Map<string, { readAt: number; versions: [string, ...string[]] }>();

  function read(name: string): [string, ...string[]] {
    const file = join(folder, name);
    let text;
    try {
      text = readFileSync(file, "utf8");
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      generate(file);
      return read(name);
    }
    const [current, ...earlier] = text
      .split("\n")
      .map((line) => line.trim())
      .filter(Boolean);
    if (!current)
      throw new SkerryError(
        "invalid_config",
        `The secret ${file} is empty. Fill it in, or delete it to get a new one.`,
      );
    return [current, ...earlier];
  }

  return {
    async versions(name) {
      const cached = cache.get(name);
      if (cached && Date.now() - cached.readAt < CACHE_MS) return cached.versions;
      const versions = read(name);
      cache.set(name, { readAt: Date.now(), versions });
      return versions;
    },
  };
}

/** Secrets from variables such as SKERRY_TOKEN_KEY and, during a rotation, SKERRY_TOKEN_KEY_PREVIOUS. */
export function environmentSecrets(environment: NodeJS.ProcessEnv): Secrets {
  return {
    async versions(name) {
      const variable = `SKERRY_${name.toUpperCase().replaceAll("-", "_")}`;
      const [current, previous] = [environment[variable], environment[`${variable}_PREVIOUS`]];
      const shortest = name.startsWith("app-") ? 1 : SHORTEST_KEY;
      if (current && current.length >= shortest) return previous ? [current, previous] : [current];
      const fault = current ? `has under ${shortest} characters` : "is not set";
      throw new SkerryError(
        "invalid_config",
        `${variable} ${fault}. Make a value with: openssl rand -base64 32`,
      );
    },
  };
}

import { join, resolve } from "node:path";
import type { Logger } from "../../functions/ports.js";
import { signInLink } from "../../shared/console/hosting.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { EVERYTHING } from "../../shared/protocol/permissions.js";
import type { Runtime, RuntimeOptions } from "../local/runtime.js";
import type { ServerFlags } from "./options.js";
import { recordAddress } from "./target.js";

const YEAR_MS = 365 * 86_400_000;

export function runtimeOptions(dir: string, flags: ServerFlags, log: Logger): RuntimeOptions {
  if (!flags.url && /^(0\.0\.0\.0|::)$/.test(flags.host ?? "")) {
    throw new SkerryError(
      "invalid_config",
      `Clients cannot connect to ${flags.host}. Add --url with the address that they use.`,
    );
  }
  const root = resolve(dir);
  const dataDir = flags.data ? resolve(flags.data) : join(root, ".skerry");
  return {
    root,
    dataDir,
    log,
    port: flags.port,
    host: flags.host,
    publicUrl: flags.url,
    redisUrl: flags.redis,
    tunnels: { port: flags.tunnelPort, url: flags.tunnelUrl },
    console: { port: flags.consolePort, url: flags.consoleUrl },
  };
}

/** A route's stray promise or timer would end one Lambda instance. Here it would end every connection. */
export function surviveStrayErrors(log: Logger): void {
  process.on("unhandledRejection", (error) =>
    log.error("A promise was rejected, and nothing awaited it.", { error }),
  );
  process.on("uncaughtException", (error) =>
    log.error("An error was thrown outside any request.", { error }),
  );
}

const developerToken = ({ cloud }: Runtime, ttlMs: number): Promise<string> =>
  cloud.access.issue({ subject: "developer", permissions: [EVERYTHING], ttlMs });

/** A link to the console that signs its opener in, with every permission, for a week. */
export async function consoleLink(runtime: Runtime): Promise<string> {
  return signInLink(runtime.consoleUrl, await developerToken(runtime, 7 * 86_400_000));
}

/** Says where a development server runs: to other commands, and on stdout as JSON or in `forPeople`'s words. */
export async function announce(
  runtime: Runtime,
  dataDir: string,
  isJson: boolean | undefined,
  forPeople: string,
): Promise<void> {
  const { url, relayUrl, cloud } = runtime;
  recordAddress(dataDir, { app: cloud.app.name, url, relayUrl });
  if (!isJson) return console.log(forPeople);
  console.log(JSON.stringify({ url, relayUrl, token: await developerToken(runtime, YEAR_MS) }));
}

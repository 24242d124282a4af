import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { hostname, userInfo } from "node:os";
import { join, resolve } from "node:path";
import { connect, type Client } from "../../client-sdk/node.js";
import { createAccess, type Identity } from "../../functions/auth/access.js";
import { createTokens } from "../../functions/auth/tokens.js";
import type { Secrets } from "../../functions/ports.js";
import { SkerryError, hasCode, messageOf } from "../../shared/protocol/errors.js";
import { EVERYTHING } from "../../shared/protocol/permissions.js";
import { environmentSecrets, folderSecrets } from "../local/secrets.js";
import type { TargetFlags } from "./options.js";

interface Address {
  app: string;
  url: string;
  relayUrl: string;
}

/** A running app, as a command reaches it. */
export interface Target extends Address {
  /** Rejects where this machine has no access to them. */
  secrets: Secrets;
  token?: string;
  /** How long connecting may take. Default 5 s. */
  connectMs?: number;
}

const ADDRESS_FILE = "address.json";
const CONNECT_MS = 5000;
// The authorizer and the relay may both have to start first.
const STAGE_CONNECT_MS = 30_000;

/** Leaves word in the data folder of where the app runs. */
export function recordAddress(dataDir: string, address: Address): void {
  writeFileSync(join(dataDir, ADDRESS_FILE), JSON.stringify(address));
}

async function askAddress(url: string): Promise<Address> {
  try {
    const response = await fetch(`${url}/_skerry/info`, { signal: AbortSignal.timeout(CONNECT_MS) });
    if (!response.ok) throw new Error(`it answered ${response.status}`);
    return { ...((await response.json()) as Omit<Address, "url">), url };
  } catch (cause) {
    const reason = messageOf((cause as Error).cause ?? cause);
    throw new SkerryError("unavailable", `No Skerry app answers at ${url} (${reason}). Check --url.`, {
      cause,
    });
  }
}

async function stageTarget(stage: string): Promise<Target> {
  const app = await (await import("../bundle/app.js")).loadApp(resolve("."));
  const { findStage } = await import("../aws/deployed-stage.js");
  return { app: app.name, ...(await findStage(app, stage)), connectMs: STAGE_CONNECT_MS };
}

export async function findTarget({ data, url, token, stage }: TargetFlags): Promise<Target> {
  if (stage) return { ...(await stageTarget(stage)), token };
  const environment = environmentSecrets(process.env);
  if (url && !data) return { ...(await askAddress(url)), secrets: environment, token };

  const folders = data ? [data] : [".skerry", ".skerry/demo"];
  const folder = folders.find((candidate) => existsSync(join(candidate, ADDRESS_FILE)));
  if (!folder) {
    const message = `No app has run with its data in ${resolve(data ?? ".skerry")}. Start "skerry dev" first, or give --data or --url.`;
    throw new SkerryError("not_found", message);
  }
  const address = JSON.parse(readFileSync(join(folder, ADDRESS_FILE), "utf8")) as Address;
  const isGenerated = existsSync(join(folder, "secrets")) && !process.env.SKERRY_TOKEN_KEY;
  return { ...address, secrets: isGenerated ? folderSecrets(folder) : environment, token };
}

export function issueToken({ app, secrets }: Target, identity: Identity): Promise<string> {
  return createAccess(createTokens(app, secrets)).issue(identity);
}

/** For the audit trail, where the command signs its own token. */
function whoIsHere(): string {
  try {
    return `cli:${userInfo().username}@${hostname()}`;
  } catch {
    return `cli:${hostname()}`;
  }
}

/** Connects with the given token or, since whoever has the key can sign any, with one for everything. */
export async function connectTo(target: Target, subject = whoIsHere()): Promise<Client> {
  const token =
    target.token ?? ((): Promise<string> => issueToken(target, { subject, permissions: [EVERYTHING] }));
  try {
    return await connect({
      url: target.relayUrl,
      token,
      signal: AbortSignal.timeout(target.connectMs ?? CONNECT_MS),
    });
  } catch (cause) {
    if (hasCode(cause, "invalid_config")) {
      throw new SkerryError("unauthenticated", "Give --token, or set SKERRY_TOKEN_KEY to the app's key.", {
        cause,
      });
    }
    if (!hasCode(cause as unknown, "unavailable")) throw cause;
    throw new SkerryError("unavailable", `Nothing answers at ${target.relayUrl}. Is the app running?`, {
      cause,
    });
  }
}

/** Devtokens: signed passes to a version, or to a backend that the config does not list. */
import { createSecretKey } from "node:crypto";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import type { Secrets } from "../ports.js";
import { backendIn, type Backend } from "./backend.js";
import type { DeployedSite } from "./distribution.js";
import type { SiteConfig } from "./site-config.js";
import { matcher } from "./wildcards.js";

/** The name of both the query parameter and the cookie. */
export const DEVTOKEN = "devtoken";
/** The secret's name. Edge functions may read no other, so they cannot sign access tokens. */
export const GATE_SECRET = "gate-key";

export type GateTarget = { version: string } | Backend;
type Site = Pick<DeployedSite, "appName" | "site">;

const audienceOf = (appName: string): string => `skerry:${appName}:gate`;
// Loaded on first use: most instances of an edge function never see a devtoken.
const loadJwt = async (): Promise<typeof import("jsonwebtoken")> => (await import("jsonwebtoken")).default;

function checkTarget(site: SiteConfig, target: GateTarget): GateTarget {
  if ("version" in target) {
    if (Object.hasOwn(site.versions, target.version)) return target;
    const known = Object.keys(site.versions).join(", ");
    throw new SkerryError("not_found", `The site has no version "${target.version}". It has: ${known}.`);
  }
  const patterns = site.gate?.backends.map((pattern) => pattern.toLowerCase()) ?? ["*"];
  if (matcher(patterns)(target.domainName.toLowerCase())) return target;
  const allowed = patterns.join(", ") || "none";
  throw new SkerryError("forbidden", `${target.domainName} is not among site.gate.backends (${allowed}).`);
}

export async function signDevtoken(
  { appName, site }: Site,
  secrets: Secrets,
  target: GateTarget,
  ttlSeconds: number,
): Promise<string> {
  checkTarget(site, target);
  const [jwt, [secret]] = await Promise.all([loadJwt(), secrets.versions(GATE_SECRET)]);
  const options = { algorithm: "HS256", audience: audienceOf(appName), expiresIn: ttlSeconds } as const;
  return jwt.sign(target, createSecretKey(secret, "utf8"), options);
}

/** The target of a devtoken that one of `keys` signed. Throws, saying why, for any other. */
export async function openDevtoken(
  { appName, site }: Site,
  keys: string[],
  token: string,
): Promise<GateTarget> {
  const jwt = await loadJwt();
  const refuse = (why: string): SkerryError => new SkerryError("unauthenticated", why);
  for (const key of keys) {
    let claims;
    try {
      const audience = audienceOf(appName);
      claims = jwt.verify(token, createSecretKey(key, "utf8"), { algorithms: ["HS256"], audience });
    } catch (error) {
      if (messageOf(error) === "invalid signature") continue;
      throw refuse(`${messageOf(error)}.`);
    }
    if (typeof claims === "string" || claims.exp === undefined) throw refuse("It has no expiry.");
    const target = typeof claims.version === "string" ? { version: claims.version } : backendIn(claims);
    if (!target) throw refuse("It names no version and no valid backend.");
    return checkTarget(site, target);
  }
  throw refuse("It was not signed with the gate's secret.");
}

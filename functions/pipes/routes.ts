import { createHash, createHmac, randomBytes, timingSafeEqual } from "node:crypto";
import { parseRoute, routeText, type Route, type Side } from "../../shared/pipe/packet.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { demand } from "../../shared/protocol/permissions.js";
import type { Caller } from "../auth/access.js";
import { TOKEN_SECRET } from "../auth/tokens.js";
import type { Secrets } from "../ports.js";

const SEAL_LENGTH = 22;

function sealOf(text: string, secret: string): string {
  const digest = createHmac("sha256", secret).update(`skerry route 1\n${text}`).digest("base64url");
  return digest.slice(0, SEAL_LENGTH);
}

/** A client's address starts with a digest of its subject, so no one else can attach to it or send from it. */
export function endAddress(subject: string, end = ""): string {
  return `end:${createHash("sha256").update(subject).digest("base64url").slice(0, 16)}${end}`;
}

/** The name that a listener needs `serve:` for. */
export function servedName({ kind, name }: Pick<Route, "kind" | "name">): string {
  return kind === "shell" ? `devices/${name}/shell` : name;
}

/** A route carries its own proof, so that a pipe costs no write to the store. */
export async function sealRoute(secrets: Secrets, route: Omit<Route, "at">): Promise<string> {
  const [secret] = await secrets.versions(TOKEN_SECRET);
  const text = `${routeText({ ...route, at: Date.now() })} ${randomBytes(6).toString("base64url")} `;
  return text + sealOf(text, secret);
}

/** Checked for each packet, so a token that loses its permission loses its pipes. */
export async function checkRoute(secrets: Secrets, text: string, side: Side, sender: Caller): Promise<Route> {
  const [body, seal] = [text.slice(0, -SEAL_LENGTH), Buffer.from(text.slice(-SEAL_LENGTH))];
  const isSealed = (await secrets.versions(TOKEN_SECRET)).some(
    (secret) => seal.length === SEAL_LENGTH && timingSafeEqual(seal, Buffer.from(sealOf(body, secret))),
  );
  const route = parseRoute(text);
  if (!isSealed || !route[side].startsWith(endAddress(sender.subject)))
    throw new SkerryError("forbidden", "That pipe is not this subject's.");
  if (side === "listener") demand(sender.permissions, "serve", servedName(route));
  else demand(sender.permissions, route.kind, route.name);
  return route;
}

import { createHash, randomBytes } from "node:crypto";
import { plainResponse } from "../../shared/pipe/http.js";
import { SkerryError, hasCode } from "../../shared/protocol/errors.js";
import { demand } from "../../shared/protocol/permissions.js";
import type { Caller, Grant } from "../auth/access.js";
import type { Cloud } from "../cloud.js";
import type { Listener } from "../pipes/directory.js";
import { Records } from "../pipes/records.js";
import { tunnelAddress, type Place } from "./address.js";

const TICKET_PARAMETER = "skerry-ticket";
const TICKET_MS = 60_000;
const PASS_MS = 3_600_000;

/** Over HTTPS its prefix keeps a neighbouring tunnel from setting it. */
const cookieName = ({ origin }: Place): string =>
  `${origin.startsWith("https:") ? "__Host-" : ""}skerry-pass`;
export const PASS_COOKIE = /^(__Host-)?skerry-pass=/i;

/** Only digests are stored, so that reading the store lets no one in. */
const digestOf = (secret: string): string => createHash("sha256").update(secret).digest("base64url");
const newSecret = (): string => randomBytes(18).toString("base64url");

/** What a ticket or a pass stands for. Its grant has the permission for that one tunnel alone. */
interface Entry {
  grant: Grant;
  isUsed?: boolean;
}

/** Who may enter a private tunnel: the bearer of a token, or a browser that has traded a ticket for a pass. */
export class Admission {
  readonly #tickets: Records<Entry>;
  readonly #passes: Records<Entry>;

  constructor(private readonly cloud: Cloud) {
    this.#tickets = new Records(cloud.store, "pipes/tickets/", TICKET_MS);
    this.#passes = new Records(cloud.store, "pipes/passes/", PASS_MS);
  }

  /** An address that lets one browser in, once. */
  async ticket(name: string, { subject, claims }: Caller): Promise<{ url: string; expiresInMs: number }> {
    const [ticket, issuedAt] = [newSecret(), Date.now()];
    const url = `${tunnelAddress(this.cloud, name)}?${TICKET_PARAMETER}=${ticket}`;
    const grant = {
      subject,
      claims,
      permissions: [`tunnel:${name}`],
      issuedAt,
      expiresAt: issuedAt + PASS_MS,
    };
    await this.#tickets.update(digestOf(ticket), () => ({ grant }));
    return { url, expiresInMs: TICKET_MS };
  }

  /** If the request has a ticket: a redirect to the same place, with a pass in a cookie or else in the path. */
  async redeem(place: Place, { name }: Listener): Promise<Response | undefined> {
    const parameters = place.query.slice(1).split("&");
    const given = parameters.find((parameter) => parameter.startsWith(`${TICKET_PARAMETER}=`));
    if (!given) return undefined;
    const used = await this.#tickets.update(digestOf(given.slice(TICKET_PARAMETER.length + 1)), (entry) =>
      entry && !entry.isUsed && entry.grant.permissions[0] === `tunnel:${name}`
        ? { ...entry, isUsed: true }
        : undefined,
    );
    if (!used)
      throw new SkerryError(
        "unauthenticated",
        "The ticket is used, expired or another tunnel's. Get a new one.",
      );
    const pass = newSecret();
    await this.#passes.update(digestOf(pass), () => ({ grant: used.after.grant }));

    const { origin, prefix, label, path } = place;
    const rest = parameters.filter((parameter) => parameter !== given).join("&");
    const location = `${origin}${prefix && `/${label}~${pass}`}${path}${rest && `?${rest}`}`;
    const secure = origin.startsWith("https:") ? "; Secure" : "";
    const cookie = `${cookieName(place)}=${pass}; Path=/; Max-Age=${PASS_MS / 1000}; HttpOnly; SameSite=Lax${secure}`;
    return plainResponse(303, "The ticket is good.", { location, ...(!prefix && { "set-cookie": cookie }) });
  }

  /** Throws unless the visitor may enter. Takes Skerry's own token out of the headers. */
  async identify(place: Place, headers: Headers, { name, isPublic }: Listener): Promise<Caller | undefined> {
    try {
      const held = await this.#byPass(place, headers);
      // Beside a pass or at a public tunnel, the header may be for the tunnelled app.
      const bearer = await this.#byToken(headers).catch((error: unknown) => {
        if (!held) throw error;
      });
      const grant = held ?? bearer;
      if (!grant)
        throw new SkerryError(
          "unauthenticated",
          "This tunnel is private. Send a bearer token, or enter with a new ticket.",
        );
      await this.cloud.revocations.check(grant);
      if (!isPublic) demand(grant.permissions, "tunnel", name);
      return { subject: grant.subject, permissions: grant.permissions, claims: grant.claims };
    } catch (error) {
      if (isPublic && hasCode(error, "unauthenticated", "token_expired", "forbidden")) return undefined;
      throw error;
    }
  }

  async #byToken(headers: Headers): Promise<Grant | undefined> {
    const [, token] = /^Bearer +(\S+)$/i.exec(headers.get("authorization") ?? "") ?? [];
    if (!token) return undefined;
    const grant = await this.cloud.access.verify(token).catch((error: unknown) => {
      if (!hasCode(error, "unauthenticated")) headers.delete("authorization");
      throw error;
    });
    headers.delete("authorization");
    return grant;
  }

  async #byPass(place: Place, headers: Headers): Promise<Grant | undefined> {
    const start = `${cookieName(place)}=`;
    const cookies = headers.get("cookie")?.split(/; */) ?? [];
    // Tunnels are one site to a browser, which would send the cookie with a neighbour's request too.
    const isForeign =
      (headers.get("origin") ?? place.origin) !== place.origin &&
      headers.get("sec-fetch-site") !== "same-origin";
    const inCookie = isForeign
      ? undefined
      : cookies.find((cookie) => cookie.startsWith(start))?.slice(start.length);
    const pass = place.prefix ? place.pass : inCookie;
    return pass ? (await this.#passes.get(digestOf(pass)))?.grant : undefined;
  }
}

import * as t from "io-ts";
import jwt from "jsonwebtoken";
import { decode } from "../../shared/codecs/decode.js";
import { integer, matching, rule, settings } from "../../shared/codecs/shapes.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import { PERMISSION_RULE, isPermission } from "../../shared/protocol/permissions.js";
import { providerPermissions, providerVerifier, type IdentityProvider } from "./identity-provider.js";
import { refusal, type Claims, type Tokens } from "./tokens.js";

/** Who made a request, by their token. */
export interface Caller {
  subject: string;
  permissions: readonly string[];
  /** The token's other claims. */
  claims: Readonly<Record<string, unknown>>;
}

/** A verified access token. Times are epoch milliseconds. */
export interface Grant extends Caller {
  issuedAt: number;
  expiresAt: number;
}

/** What an access token is to say. */
export interface Identity {
  subject: string;
  permissions: readonly string[];
  /** Further claims, which services see as `call.caller.claims`. The token's holder can read them. */
  claims?: Record<string, unknown>;
  /** Default 15 minutes. */
  ttlMs?: number;
}

export interface Access {
  issue(identity: Identity): Promise<string>;
  /** Does not look for a revocation, so that it needs no store. */
  verify(token: string): Promise<Grant>;
}

// The token travels in a header, and API Gateway allows 10,240 bytes for all of them, cookies included.
const TOKEN_BYTES = 8192;

const identityCodec = settings(
  {
    subject: matching(/^\P{Cc}{1,256}$/u, "a subject of 1 to 256 characters"),
    permissions: t.array(rule<string>(PERMISSION_RULE, isPermission)),
  },
  { claims: t.UnknownRecord, ttlMs: integer(1, 3650 * 86_400_000) },
);

function toGrant(
  { sub, exp, iat = 0, aud: _aud, permissions: _listed, ...claims }: Claims,
  granted: unknown,
): Grant {
  const permissions = Array.isArray(granted) ? granted.filter(isPermission) : [];
  return {
    subject: sub,
    permissions,
    claims,
    issuedAt: Math.round(iat * 1000),
    expiresAt: Math.round(exp * 1000),
  };
}

function peek(token: string): jwt.Jwt | null {
  try {
    return jwt.decode(token, { complete: true });
  } catch {
    return null;
  }
}

export function createAccess(tokens: Tokens, provider?: IdentityProvider): Access {
  const verifyProvided = provider && providerVerifier(provider);
  return {
    async issue(identity) {
      const {
        subject,
        permissions,
        claims,
        ttlMs = 15 * 60_000,
      } = decode(identityCodec, identity, "identity");
      const token = await tokens.sign("access", { subject, ttlMs, claims: { ...claims, permissions } });
      if (token.length > TOKEN_BYTES) throw limitExceeded("The token's size", "tokenBytes", TOKEN_BYTES);
      return token;
    },

    async verify(token) {
      // The header only picks the verifier. Each accepts its own algorithms and keys alone.
      const header = provider && peek(token)?.header;
      if (!provider || !verifyProvided || !header || header.alg === "HS256") {
        const claims = await tokens.verify("access", token);
        return toGrant(claims, claims.permissions);
      }
      const claims = await verifyProvided(token, header.kid);
      if (claims.sub.startsWith("device:"))
        throw refusal('only Skerry issues subjects that start with "device:"');
      return toGrant(claims, providerPermissions(provider, claims));
    },
  };
}

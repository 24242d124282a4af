import { createSecretKey, type KeyObject } from "node:crypto";
import jwt from "jsonwebtoken";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import type { Secrets } from "../ports.js";

/** The secret that signs the app's own tokens. */
export const TOKEN_SECRET = "token-key";

/** Each purpose has its own audience, so that a token made for one is refused for another. */
export type Purpose = "access" | "enrolment" | "challenge";

export type Claims = Record<string, unknown> & { sub: string; exp: number; iat?: number };

export interface TokenRequest {
  subject: string;
  ttlMs: number;
  claims?: Record<string, unknown>;
}

export interface Tokens {
  sign(purpose: Purpose, request: TokenRequest): Promise<string>;
  /** Rejects with `token_expired` or `unauthenticated`. */
  verify(purpose: Purpose, token: string): Promise<Claims>;
}

export function refusal(reason: string, cause?: unknown): SkerryError {
  return new SkerryError("unauthenticated", `The token was refused: ${reason}.`, { cause });
}

export function expiry(expiresAt: number): SkerryError {
  return new SkerryError(
    "token_expired",
    `The token expired at ${new Date(expiresAt).toISOString()}. Get a new one.`,
  );
}

/** Checks a token against keys, of which one must have signed it. It must name a subject and an expiry. @internal */
export function verifyWith(token: string, keys: KeyObject[], options: jwt.VerifyOptions): Claims {
  let failure: unknown;
  for (const key of keys) {
    try {
      const claims = jwt.verify(token, key, {
        ...options,
        complete: false,
        clockTimestamp: Date.now() / 1000,
      });
      if (typeof claims === "string" || typeof claims.exp !== "number") throw new Error("it has no expiry");
      if (typeof claims.sub !== "string" || !claims.sub) throw new Error("it has no subject");
      return claims as Claims;
    } catch (error) {
      if (error instanceof jwt.TokenExpiredError) throw expiry(error.expiredAt.getTime() || 0);
      failure = error;
      if (messageOf(error) !== "invalid signature") break;
    }
  }
  throw refusal(messageOf(failure).replace(/\.$/, ""), failure);
}

/** The app's own tokens: HS256, under a secret that can be rotated. */
export function createTokens(appName: string, secrets: Secrets): Tokens {
  const audienceOf = (purpose: Purpose): string => `skerry:${appName}:${purpose}`;
  // jsonwebtoken is some seventy times faster with a KeyObject than with a string.
  const toKey = (secret: string): KeyObject => createSecretKey(secret, "utf8");

  return {
    async sign(purpose, { subject, ttlMs, claims }) {
      const [secret] = await secrets.versions(TOKEN_SECRET);
      // Times keep their milliseconds, so that a revocation does not catch a token issued just after it.
      const now = Date.now();
      const own = { sub: subject, aud: audienceOf(purpose), iat: now / 1000, exp: (now + ttlMs) / 1000 };
      return jwt.sign({ ...claims, ...own }, toKey(secret), { algorithm: "HS256" });
    },

    async verify(purpose, token) {
      const keys = (await secrets.versions(TOKEN_SECRET)).map(toKey);
      return verifyWith(token, keys, { algorithms: ["HS256"], audience: audienceOf(purpose) });
    },
  };
}

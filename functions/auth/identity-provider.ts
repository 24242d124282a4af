import { createPublicKey, type JsonWebKey, type KeyObject } from "node:crypto";
import type jwt from "jsonwebtoken";
import { SkerryError } from "../../shared/protocol/errors.js";
import { refusal, verifyWith, type Claims } from "./tokens.js";

/** An OpenID provider whose tokens the app accepts beside its own. It is plain JSON. */
export interface IdentityProvider {
  /** The `iss` claim, exactly. */
  issuer: string;
  /** A value that the `aud` claim must hold. */
  audience: string;
  jwksUrl: string;
  /** The claim that lists Skerry permissions, as an array or separated by spaces. Default: none is read. */
  permissionsClaim?: string;
  /** The claim that lists the holder's roles. Default "roles". */
  rolesClaim?: string;
  /** The permissions of each role; those under "*" go to everyone. `{sub}` stands for the token's subject. */
  roles?: Record<string, string[]>;
}

const ALGORITHMS: jwt.Algorithm[] = [
  "RS256",
  "RS384",
  "RS512",
  "PS256",
  "PS384",
  "PS512",
  "ES256",
  "ES384",
  "ES512",
];

// A key that the provider withdrew stops working within the first; tokens with made-up key ids can cause
// no more than one fetch in the second.
const KEYS_FRESH_MS = 10 * 60_000;
const FETCH_PAUSE_MS = 10_000;

type Keys = { id: unknown; key: KeyObject }[];

async function fetchKeys(url: string): Promise<Keys> {
  const response = await fetch(url, { signal: AbortSignal.timeout(3000) });
  if (!response.ok) throw new Error(`${url} answered ${response.status}.`);
  const { keys } = (await response.json()) as { keys: JsonWebKey[] };
  return keys
    .filter(({ kty, use }) => (kty === "RSA" || kty === "EC") && use !== "enc")
    .map((key) => ({ id: key.kid, key: createPublicKey({ key, format: "jwk" }) }));
}

/** Returns a function that checks a provider's token against its published keys. */
export function providerVerifier(
  provider: IdentityProvider,
): (token: string, keyId: unknown) => Promise<Claims> {
  let keys: Keys = [];
  let failure: unknown;
  let fetchedAt = -Infinity;
  let fetching = Promise.resolve();

  return async (token, keyId) => {
    const candidates = (): KeyObject[] =>
      keys.filter(({ id }) => keyId === undefined || id === keyId).map(({ key }) => key);
    if (Date.now() - fetchedAt > (candidates().length ? KEYS_FRESH_MS : FETCH_PAUSE_MS)) {
      fetchedAt = Date.now();
      // While the provider is down, the last keys it gave stay in use.
      fetching = fetchKeys(provider.jwksUrl).then(
        (fetched) => void ([keys, failure] = [fetched, undefined]),
        (error: unknown) => void (failure = error),
      );
    }
    await fetching;
    if (candidates().length === 0) {
      if (!failure) throw refusal("its issuer publishes no key with its id");
      throw new SkerryError("unavailable", "The identity provider's keys could not be fetched.", {
        cause: failure,
      });
    }
    const { issuer, audience } = provider;
    return verifyWith(token, candidates(), { algorithms: ALGORITHMS, issuer, audience });
  };
}

function listOf(claim: unknown): string[] {
  const items: unknown[] = typeof claim === "string" ? claim.split(" ") : Array.isArray(claim) ? claim : [];
  return items.filter((item) => typeof item === "string");
}

export function providerPermissions(provider: IdentityProvider, claims: Claims): string[] {
  const { permissionsClaim, rolesClaim = "roles", roles = {} } = provider;
  // Escaped, so that no subject adds a segment or a wildcard, and no two subjects become the same.
  const subject = claims.sub.replace(/[^A-Za-z0-9-]/g, (unit) => `_${unit.charCodeAt(0).toString(16)}_`);
  const granted = ["*", ...listOf(claims[rolesClaim])].flatMap(
    (role) => (Object.hasOwn(roles, role) && roles[role]) || [],
  );
  return [
    ...(permissionsClaim ? listOf(claims[permissionsClaim]) : []),
    ...granted.map((permission) => permission.replaceAll("{sub}", subject)),
  ];
}

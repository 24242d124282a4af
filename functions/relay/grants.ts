import { SkerryError, fromWire } from "../../shared/protocol/errors.js";
import { CONNECTION_LIFETIME_MS } from "../../shared/protocol/limits.js";
import type { Grant } from "../auth/access.js";
import type { Verdict } from "../auth/authorizer.js";
import { expiry } from "../auth/tokens.js";
import type { Cloud } from "../cloud.js";

// `$disconnect` may go to another instance, or nowhere, so the cache needs a bound of its own.
const CACHED_CONNECTIONS = 50_000;

const renewalKey = (connectionId: string, renewal: number): string => `renewal/${connectionId}/${renewal}`;

export function parseVerdict(text: unknown): Verdict {
  if (typeof text === "string") return JSON.parse(text) as Verdict;
  return {
    refusal: { code: "unauthenticated", message: "The connection did not pass Skerry's authorizer." },
  };
}

/**
 * Finds what a connection may do. The handshake's token comes with each event, and a renewed one is in the
 * store, under the number that the client's frames then carry. An instance reads the store once for each.
 */
export class Grants {
  readonly #cache = new Map<string, { renewal: number | undefined; grant: Grant }>();

  constructor(private readonly cloud: Cloud) {}

  cached(connectionId: string, renewal: number | undefined): Grant | undefined {
    const known = this.#cache.get(connectionId);
    return known?.renewal === renewal ? known?.grant : undefined;
  }

  /** The grant may have expired: a connection can still renew it. */
  async load(connectionId: string, renewal: number | undefined, verdictText: unknown): Promise<Grant> {
    const verdict = parseVerdict(verdictText);
    if ("refusal" in verdict) throw fromWire(verdict.refusal);
    let { grant } = verdict;
    if (renewal !== undefined) {
      const stored = await this.cloud.store.get(renewalKey(connectionId, renewal));
      // Only a store that lost a write gets here. A new connection mends that.
      if (stored === undefined) throw expiry(Math.min(grant.expiresAt, Date.now()));
      grant = JSON.parse(stored) as Grant;
    }
    await this.cloud.revocations.check(grant);
    if (this.#cache.size >= CACHED_CONNECTIONS) this.#cache.clear();
    this.#cache.set(connectionId, { renewal, grant });
    return grant;
  }

  async renew(connectionId: string, renewal: number, current: Grant, token: string): Promise<Grant> {
    const grant = await this.cloud.access.verify(token);
    if (grant.subject !== current.subject) {
      throw new SkerryError("conflict", "The new token is another subject's. Open a new connection with it.");
    }
    await this.cloud.revocations.check(grant);
    await this.cloud.store.set(
      renewalKey(connectionId, renewal),
      JSON.stringify(grant),
      CONNECTION_LIFETIME_MS,
    );
    return grant;
  }

  forget(connectionId: string): void {
    this.#cache.delete(connectionId);
  }
}

import { CONNECTION_LIFETIME_MS } from "../../shared/protocol/limits.js";
import type { Push } from "../ports.js";
import type { Store } from "../store/store.js";
import type { Grant } from "./access.js";
import { refusal } from "./tokens.js";

/**
 * A connection is tracked before it opens and checked at its first message, and a revocation is written
 * before connections are listed. So however the two interleave, the connection is refused or closed.
 */
export class Revocations {
  constructor(
    private readonly store: Store,
    private readonly push: Push,
  ) {}

  /** Refuses every token that the subject was given until now, and ends its connections. */
  async revoke(subject: string): Promise<void> {
    await this.store.set(`revoked/${subject}`, String(Date.now()));
    await Promise.all((await this.connectionsOf(subject)).map((id) => this.push.close(id)));
  }

  /** May include some that ended without a `$disconnect`. */
  async connectionsOf(subject: string): Promise<string[]> {
    return (await this.store.members(`connections/${subject}`)).map(({ id }) => id);
  }

  async check({ subject, issuedAt }: Grant): Promise<void> {
    const revokedAt = await this.store.get(`revoked/${subject}`);
    if (revokedAt !== undefined && issuedAt <= Number(revokedAt)) throw refusal("it was revoked");
  }

  async track(subject: string, connectionId: string): Promise<void> {
    const ttlMs = CONNECTION_LIFETIME_MS + 60_000;
    await this.store.putMember(`connections/${subject}`, { id: connectionId, value: "" }, { ttlMs });
  }

  async forget(subject: string, connectionId: string): Promise<void> {
    await this.store.removeMembers(`connections/${subject}`, [connectionId]);
  }
}

import { CONNECTION_LIFETIME_MS, limitExceeded, type Limits } from "../../shared/protocol/limits.js";
import { permits } from "../../shared/protocol/permissions.js";
import type { Grant } from "../auth/access.js";
import type { Store } from "../store/store.js";
import { followersOf } from "./streams.js";

/** A stream that a connection reads, or a room that it has joined. */
export interface Interest {
  action: "read" | "join";
  name: string;
}

const interestsOf = (connectionId: string): string => `interests/${connectionId}`;
const idOf = ({ action, name }: Interest): string => `${action}:${name}`;

/** Pushes end with the token that permitted them, whether or not `$disconnect` ever comes. */
export function leaseMs({ expiresAt }: Grant): number {
  return Math.min(expiresAt - Date.now(), CONNECTION_LIFETIME_MS);
}

/** Keeps what each connection listens to, so that it can be counted, renewed and cleared away. */
export class Interests {
  constructor(
    private readonly store: Store,
    private readonly limits: Limits,
  ) {}

  async add(connectionId: string, interest: Interest): Promise<void> {
    const options = { ttlMs: CONNECTION_LIFETIME_MS, maxSize: this.limits.subscriptions };
    const { outcome } = await this.store.putMember(
      interestsOf(connectionId),
      { id: idOf(interest), value: "" },
      options,
    );
    if (outcome === "full") throw limitExceeded("One more subscription", "subscriptions", options.maxSize);
  }

  async remove(connectionId: string, interest: Interest): Promise<void> {
    await this.store.removeMembers(interestsOf(connectionId), [idOf(interest)]);
  }

  async list(connectionId: string): Promise<Interest[]> {
    return (await this.store.members(interestsOf(connectionId))).map(({ id }) => {
      const [action, name] = id.split(":") as [Interest["action"], string];
      return { action, name };
    });
  }

  async follow(connectionId: string, stream: string, grant: Grant): Promise<void> {
    await this.add(connectionId, { action: "read", name: stream });
    await this.#lease(connectionId, stream, grant);
  }

  async unfollow(connectionId: string, stream: string): Promise<void> {
    await Promise.all([
      this.store.removeMembers(followersOf(stream), [connectionId]),
      this.remove(connectionId, { action: "read", name: stream }),
    ]);
  }

  /** Carries a subscription over to a new token, or ends it if that does not permit it. */
  async refollow(connectionId: string, stream: string, grant: Grant): Promise<void> {
    if (permits(grant.permissions, "read", stream)) await this.#lease(connectionId, stream, grant);
    else await this.unfollow(connectionId, stream);
  }

  async #lease(connectionId: string, stream: string, grant: Grant): Promise<void> {
    await this.store.putMember(
      followersOf(stream),
      { id: connectionId, value: "" },
      { ttlMs: leaseMs(grant) },
    );
  }
}

import { createHash, randomBytes } from "node:crypto";
import { WHOLE_MESSAGE_BYTES, fits } from "../../shared/protocol/frames.js";
import { checkDepth, toJson } from "../../shared/protocol/json.js";
import { limitExceeded, type Limits } from "../../shared/protocol/limits.js";
import type { Hint, Roster, WireMember, WireRequest } from "../../shared/protocol/messages.js";
import type { Grant } from "../auth/access.js";
import type { Store } from "../store/store.js";
import type { Fanout } from "./fanout.js";
import { leaseMs, type Interests } from "./interests.js";

const membersOf = (room: string): string => `room/${room}`;

/**
 * Presence and ephemeral messages. A member is a lease that its heartbeat renews, and each renewal returns
 * the roster. So the roster comes right by itself, although hints get lost and `$disconnect` may never come.
 */
export class Rooms {
  constructor(
    private readonly store: Store,
    private readonly limits: Limits,
    private readonly fanout: Fanout,
    private readonly interests: Interests,
  ) {}

  async join(connectionId: string, grant: Grant, request: WireRequest<"join">): Promise<Roster> {
    const { room, state, rev, changed } = request;
    const { presenceBytes, roomMembers, jsonDepth } = this.limits;
    checkDepth(state, jsonDepth);
    if (Buffer.byteLength(JSON.stringify(state) ?? "") > presenceBytes) {
      throw limitExceeded("The presence state", "presenceBytes", presenceBytes);
    }

    await this.interests.add(connectionId, { action: "join", name: room });
    const member: WireMember = { id: connectionId, rev, subject: grant.subject, state };
    const options = { ttlMs: Math.min(request.ttlMs, leaseMs(grant)), maxSize: roomMembers };
    const { outcome } = await this.store.putMember(
      membersOf(room),
      { id: connectionId, value: toJson(member) },
      options,
    );
    if (outcome === "full") {
      await this.interests.remove(connectionId, { action: "join", name: room });
      throw limitExceeded(`One more member of ${room}`, "roomMembers", roomMembers);
    }

    const isNews = changed === true || outcome === "added";
    const [members] = await Promise.all([
      this.members(room),
      isNews && this.#tell({ t: "member", room, member }, connectionId),
    ]);
    const versions = members.map(({ id, rev }) => `${id} ${rev}`).sort();
    const digest = createHash("sha256").update(versions.join()).digest("base64url").slice(0, 16);
    return { self: connectionId, digest, members: digest === request.digest ? undefined : members };
  }

  async leave(connectionId: string, room: string, rev = Number.MAX_SAFE_INTEGER): Promise<void> {
    await Promise.all([
      this.store.removeMembers(membersOf(room), [connectionId]),
      this.interests.remove(connectionId, { action: "join", name: room }),
    ]);
    await this.#tell({ t: "left", room, member: { id: connectionId, rev } }, connectionId);
  }

  async members(room: string): Promise<WireMember[]> {
    return (await this.store.members(membersOf(room))).map(({ value }) => JSON.parse(value) as WireMember);
  }

  /** Sends a value to those present, other than its sender, and stores nothing. */
  async send(room: string, value: unknown, from?: Pick<WireMember, "id" | "subject">): Promise<void> {
    if (value !== undefined) toJson(value, this.limits.jsonDepth);
    await this.#tell(
      { t: "message", room, key: randomBytes(9).toString("base64url"), from, value },
      from?.id,
    );
  }

  async #tell(hint: Hint & { room: string }, except?: string): Promise<void> {
    const message = toJson(hint);
    if (!fits(message)) {
      throw limitExceeded("An ephemeral message", "frameBytes", WHOLE_MESSAGE_BYTES);
    }
    await this.fanout.broadcast(membersOf(hint.room), message, except);
  }
}

import { Emitter } from "../../shared/flow/emitter.js";
import { hasCode } from "../../shared/protocol/errors.js";
import { toJson } from "../../shared/protocol/json.js";
import type { Hint, Roster, WireMember } from "../../shared/protocol/messages.js";
import type { ConnectionState, Session } from "./session.js";

/** One connection in a room. A person with two tabs is two members with one subject. */
export interface Member<State = unknown> {
  id: string;
  subject: string;
  state: State;
}

interface RoomEvents<State, Message> {
  join: [member: Member<State>];
  state: [member: Member<State>];
  leave: [member: Member<State>];
  /** `from` is absent when a service sent it. */
  message: [value: Message, from: Pick<Member, "id" | "subject"> | undefined];
  /** This client is out of the room for good, as when it has lost its permission. */
  error: [error: unknown];
}

/** What is known of one member. One who left is kept for a while, so that a late hint cannot bring it back. */
interface Known<State> {
  rev: number;
  member?: Member<State>;
  /** Whether a hint about it has come since the roster was last asked for. */
  isFresh?: boolean;
}

/** Who else is here, and messages that are not stored. It stays joined across reconnects. */
export class Room<State = unknown, Message = unknown> extends Emitter<RoomEvents<State, Message>> {
  readonly #session: Session;
  readonly #name: string;
  readonly #onLeft: () => void;
  readonly #known = new Map<string, Known<State>>();
  readonly #messageKeys: string[] = [];
  #state: unknown;
  #rev = 0;
  #sentRev = -1;
  #digest: string | undefined;
  #hasLeft = false;
  #syncing: Promise<unknown> = Promise.resolve();
  #nextSync: Promise<void> | undefined;

  /** @internal */
  constructor(session: Session, name: string, onLeft: () => void) {
    super();
    [this.#session, this.#name, this.#onLeft] = [session, name, onLeft];
    session.on("hint", this.#onHint).on("beat", this.#renew).on("state", this.#onState);
  }

  /** The others who are present. */
  get members(): Member<State>[] {
    return [...this.#known.values()].flatMap(({ member }) => member ?? []);
  }

  /** Resolves once the others have been told. Changes made meanwhile are merged: the latest wins. */
  async setState(state: State): Promise<void> {
    const before = this.#state;
    this.#state = state === undefined ? state : JSON.parse(toJson(state));
    // From the clock, so that it keeps growing if this connection leaves and joins again.
    const rev = (this.#rev = Math.max(this.#rev + 1, Math.floor(performance.now() * 1000)));
    await this.#sync().catch((error: unknown) => {
      if (rev === this.#rev) this.#state = before;
      throw error;
    });
  }

  /** Sends a value to the others, at most once. It is lost to those who are offline. */
  async send(value: Message): Promise<void> {
    const plan = {
      canRepeat: () => false,
      deadline: Date.now() + this.#session.welcome.limits.callTimeoutMs,
    };
    await this.#session.request("send", { room: this.#name, value: JSON.parse(toJson(value)) }, plan);
  }

  async leave(): Promise<void> {
    if (this.#hasLeft) return;
    this.#hasLeft = true;
    this.#session.off("hint", this.#onHint).off("beat", this.#renew).off("state", this.#onState);
    this.#known.clear();
    if (this.#session.state === "online") await this.#syncing;
    await this.#session.tell("leave", { room: this.#name, rev: this.#rev + 1 });
    this.#onLeft();
  }

  /** One join is in flight at a time, so that an older state cannot overtake a newer one. */
  #sync(): Promise<void> {
    if (this.#nextSync) return this.#nextSync;
    const sync = this.#syncing.then(async () => {
      this.#nextSync = undefined;
      if (this.#hasLeft) return;
      for (const known of this.#known.values()) known.isFresh = false;
      const rev = this.#rev;
      // The lease outlasts three heartbeats, and with the default one also a background tab's slowed timers.
      const ttlMs = Math.ceil(this.#session.heartbeatMs * 3.5);
      const fields = {
        room: this.#name,
        state: this.#state,
        rev,
        ttlMs,
        changed: rev !== this.#sentRev,
        digest: this.#digest,
      };
      const roster = await this.#session.request("join", fields);
      this.#sentRev = rev;
      if (!this.#hasLeft) this.#reconcile(roster);
    });
    this.#syncing = sync.catch(() => {});
    return (this.#nextSync = sync);
  }

  readonly #ownIds = new Set<string>();

  #reconcile({ self, digest, members }: Roster): void {
    this.#ownIds.add(self);
    if (!members) return;
    this.#digest = [...this.#known.values()].some(({ isFresh }) => isFresh) ? undefined : digest;
    const listed = new Map(members.map((member) => [member.id, member]));
    for (const [id, known] of this.#known) {
      if (listed.has(id) || known.isFresh) continue;
      this.#update(id, known.rev);
      this.#known.delete(id);
    }
    for (const member of members) {
      const known = this.#known.get(member.id);
      if (!known?.isFresh || member.rev > known.rev) this.#update(member.id, member.rev, member);
    }
  }

  #update(id: string, rev: number, wire?: WireMember, isFresh?: boolean): void {
    // A lease from before a reconnect lingers for a while, and is not someone else.
    if (this.#ownIds.has(id)) return;
    const before = this.#known.get(id);
    const member = wire && { id, subject: wire.subject, state: wire.state as State };
    this.#known.set(id, { rev, member, isFresh });
    if (!member) {
      if (before?.member) this.emit("leave", before.member);
    } else if (!before?.member) this.emit("join", member);
    else if (before.rev !== rev) this.emit("state", member);
  }

  readonly #onHint = (hint: Hint): void => {
    if (!("room" in hint) || hint.room !== this.#name) return;
    if (hint.t === "message") {
      if (this.#messageKeys.includes(hint.key)) return;
      if (this.#messageKeys.push(hint.key) > 256) this.#messageKeys.shift();
      return void this.emit("message", hint.value as Message, hint.from);
    }
    const { id, rev } = hint.member;
    this.#digest = undefined;
    if (rev >= (this.#known.get(id)?.rev ?? 0))
      this.#update(id, rev, hint.t === "member" ? hint.member : undefined, true);
  };

  readonly #onState = (state: ConnectionState): void => void (state === "online" && this.#renew());

  readonly #renew = (): void => {
    this.#sync().catch((error: unknown) => {
      if (!hasCode(error, "forbidden")) return;
      void this.leave();
      this.emit("error", error);
    });
  };
}

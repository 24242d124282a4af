import type { Start } from "../../shared/protocol/messages.js";
import { Follower, type FollowerHooks } from "./follower.js";
import type { Session } from "./session.js";

/** A client's subscriptions: routes pushes to them, and checks their positions at each heartbeat. */
export class Subscriptions {
  readonly #byStream = new Map<string, Map<Follower, FollowerHooks>>();
  readonly #leaving = new Map<string, Promise<void>>();
  #isChecking = false;

  constructor(private readonly session: Session) {
    session.on("beat", () => void this.#check());
    session.on("hint", (hint) => {
      if (hint.t !== "entries" && hint.t !== "head") return;
      const followers = this.#byStream.get(hint.stream);
      if (!followers) return this.#unfollow(hint.stream);
      // Listeners may change the values that they get, so each needs its own.
      let left = followers.size;
      for (const follower of followers.keys()) follower.push(--left ? structuredClone(hint) : hint);
    });
    session.on("state", (state, cause) => {
      for (const followers of this.#byStream.values()) {
        for (const [follower, hooks] of followers) {
          if (state === "online") follower.refollow();
          else if (state === "closed" && follower.position) hooks.onEnd(cause);
        }
      }
    });
  }

  /** Resolves to a function that stops the subscription. */
  async add(stream: string, from: Start, given: FollowerHooks): Promise<() => void> {
    const followers = this.#byStream.get(stream) ?? new Map<Follower, FollowerHooks>();
    const stop = (): void => {
      follower.isStopped = true;
      if (!followers.delete(follower) || followers.size > 0) return;
      this.#byStream.delete(stream);
      this.#unfollow(stream);
    };
    const hooks = { ...given, onEnd: (error: unknown) => (stop(), given.onEnd(error)) };
    const follower = new Follower(this.session, stream, hooks);
    this.#byStream.set(stream, followers.set(follower, hooks));
    try {
      // The relay may handle requests in any order, so a follow must not overtake an unfollow.
      if (this.#leaving.size > 0) await Promise.all(this.#leaving.values());
      await follower.start(from);
      return stop;
    } catch (error) {
      stop();
      throw error;
    }
  }

  #unfollow(stream: string): void {
    if (this.#leaving.has(stream)) return;
    this.#leaving.set(
      stream,
      this.session.tell("unfollow", { stream }).finally(() => this.#leaving.delete(stream)),
    );
  }

  async #check(): Promise<void> {
    if (this.#isChecking) return;
    this.#isChecking = true;
    const streams = [...this.#byStream.keys()].slice(0, this.session.welcome.limits.subscriptions);
    const standing = streams.map((stream) =>
      [...(this.#byStream.get(stream)?.keys() ?? [])].map(
        (follower) => [follower, follower.position] as const,
      ),
    );
    const heads = await this.session.request("ping", { streams }, { isForLink: true }).catch(() => []);
    this.#isChecking = false;
    heads.forEach((head, i) => {
      for (const [follower, before] of standing[i] ?? []) {
        const now = follower.position;
        // A head behind a reader is only stale if the reader has moved meanwhile; otherwise the tail was lost.
        const differs =
          now === before
            ? head?.epoch !== now?.epoch || head?.offset !== now?.offset
            : !head || head.epoch > now.epoch;
        if (before && differs) follower.refollow();
      }
    });
  }
}

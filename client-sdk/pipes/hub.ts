import type { PipeRequests, Parcel, Route } from "../../shared/pipe/packet.js";
import { Path } from "../../shared/pipe/path.js";
import type { Pipe } from "../../shared/pipe/pipe.js";
import { toBase64 } from "../../shared/pipe/platform.js";
import { Switchboard } from "../../shared/pipe/switchboard.js";
import { SkerryError, hasCode } from "../../shared/protocol/errors.js";
import type { Welcome } from "../../shared/protocol/messages.js";
import { checkName } from "../../shared/protocol/names.js";
import type { Session } from "../connection/session.js";

type Listen = PipeRequests["listen"]["fields"];
export type IncomingCall = Route & Pick<Parcel, "route" | "caller">;

export interface Listening extends Pick<Listen, "kind" | "name" | "isPublic" | "files"> {
  accept(pipe: Pipe, call: IncomingCall): void;
  /** The name is lost, or the client closed. */
  onLost(cause: SkerryError): void;
}

// Each may hold a window in both directions.
const MOST_PIPES = 256;

const hubs = new WeakMap<Session, Hub>();
const keyOf = ({ kind, name }: { kind: string; name: string }): string => `${kind} ${name}`;

/** A client's pipes and the names it listens under. Both outlast its sockets. */
export class Hub {
  readonly #end = toBase64(crypto.getRandomValues(new Uint8Array(12))).replace(/[+/]/g, "-");
  readonly #listening = new Map<string, Listening>();
  readonly #established = new WeakSet<Listening>();
  readonly #path = new Path();
  readonly #switchboard = new Switchboard({
    send: (parcel) => this.#post("packet", parcel),
    pathOf: () => this.#path,
    accept: (pipe, call) => this.#accept(pipe, call),
  });
  #rev = 0;
  #attached: Promise<unknown> | undefined;
  #welcome: Welcome;

  static of(session: Session): Hub {
    const hub = hubs.get(session) ?? new Hub(session);
    hubs.set(session, hub);
    return hub;
  }

  private constructor(private readonly session: Session) {
    this.#welcome = session.welcome;
    session.on("hint", (hint) => {
      if (hint.t === "packet") {
        session.hasWorked = true;
        this.#switchboard.receive(hint);
      } else if (hint.t === "displaced") this.#renew(this.#listening.get(keyOf(hint)));
    });
    session.on("state", (state) => state === "online" && this.#resume());
    // A name is held for as long as the token lasts, so a new token is shown for it.
    session.on("beat", () => session.welcome !== this.#welcome && this.#resume());
    session.on("closing", (cause) => {
      for (const pipe of this.#switchboard.pipes) pipe.abort(cause);
      for (const listening of this.#listening.values()) {
        this.#post("unlisten", this.#held(listening));
        this.#lose(listening, cause);
      }
    });
  }

  /** Takes the name over from any earlier listener of the same subject. */
  async listen(listening: Listening): Promise<{ url?: string }> {
    checkName(listening.name);
    this.#lose(
      this.#listening.get(keyOf(listening)),
      new SkerryError("conflict", `A later listener has taken the name ${listening.name} over.`),
    );
    this.#listening.set(keyOf(listening), listening);
    try {
      const welcome = this.session.welcome;
      const [reply] = await Promise.all([this.#state(listening, false), this.#attach()]);
      this.#established.add(listening);
      if (welcome !== this.session.welcome) this.#renew(listening);
      return reply;
    } catch (error) {
      this.#remove(listening);
      throw error;
    }
  }

  /** Pipes that are open go on. */
  async unlisten(listening: Listening): Promise<void> {
    if (!this.#remove(listening)) return;
    const told = this.session.request("unlisten", this.#held(listening), this.#inTime()).catch(() => {});
    if (this.session.state === "online") await told;
  }

  async dial(kind: "shell" | "fetch", name: string): Promise<Pipe> {
    checkName(name);
    const dialled = this.session.request("dial", { end: this.#end, kind, name }, this.#inTime());
    const [route] = await Promise.all([dialled, this.#attach()]);
    // The socket may have changed meanwhile.
    await this.#attach();
    return this.#switchboard.open(route, "dialer");
  }

  /** Resolves once the pipes that are open now are over. */
  async finished(): Promise<void> {
    await Promise.all(this.#switchboard.pipes.map(({ over }) => over));
  }

  #inTime(): { deadline: number } {
    return { deadline: Date.now() + this.session.welcome.limits.callTimeoutMs };
  }

  #held({ kind, name }: Listening): Listen {
    return { end: this.#end, rev: ++this.#rev, kind, name };
  }

  #state(listening: Listening, isRenewal: boolean): Promise<{ url?: string }> {
    const { isPublic, files } = listening;
    return this.session.request("listen", {
      ...this.#held(listening),
      ...(isRenewal ? { isRenewal } : { isPublic, files }),
    });
  }

  #attach(): Promise<unknown> {
    return (this.#attached ??= this.session
      .request("attach", { end: this.#end, rev: ++this.#rev })
      .catch((error: unknown) => {
        this.#attached = undefined;
        throw error;
      }));
  }

  #resume(): void {
    [this.#welcome, this.#attached] = [this.session.welcome, undefined];
    if (this.#listening.size + this.#switchboard.pipes.length === 0) return;
    const probe = (): void => this.#switchboard.pipes.forEach((pipe) => pipe.probe());
    this.#attach().then(probe, () => {});
    for (const listening of this.#listening.values()) this.#renew(listening);
  }

  #renew(listening: Listening | undefined): void {
    if (!listening || !this.#established.has(listening)) return;
    const isCurrent = (): boolean => this.#listening.get(keyOf(listening)) === listening;
    this.#state(listening, true)
      // The cloud has forgotten the name, so it is free.
      .catch((error: unknown) =>
        hasCode(error, "not_found") && isCurrent() ? this.#state(listening, false) : Promise.reject(error),
      )
      .catch((error: SkerryError) => {
        // After a passing fault the next heartbeat tries again.
        if (hasCode(error as unknown, "conflict", "forbidden")) this.#lose(listening, error);
        else this.#welcome = { ...this.#welcome };
      });
  }

  #accept(pipe: Pipe, call: IncomingCall): void {
    const listening = this.#listening.get(keyOf(call));
    const { pipes } = this.#switchboard;
    if (!listening) pipe.abort(new SkerryError("unavailable", "It is no longer served."));
    else if (pipes.length > MOST_PIPES && pipes.filter(({ isEnded }) => !isEnded).length > MOST_PIPES)
      pipe.abort(new SkerryError("throttled", `It is serving ${MOST_PIPES} requests already.`));
    else listening.accept(pipe, call);
  }

  #remove(listening: Listening): boolean {
    return this.#listening.get(keyOf(listening)) === listening && this.#listening.delete(keyOf(listening));
  }

  #lose(listening: Listening | undefined, cause: SkerryError): void {
    if (listening && this.#remove(listening)) listening.onLost(cause);
  }

  /** Sends once, and expects no reply. */
  #post(type: "packet" | "unlisten", fields: object): void {
    const link = this.session.linkFor({ type, isForLink: true });
    link?.send(JSON.stringify({ t: type, id: 0, ...fields }));
  }
}

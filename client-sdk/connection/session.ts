import { Emitter } from "../../shared/flow/emitter.js";
import { backoffMs, sleep } from "../../shared/flow/timing.js";
import { SkerryError, hasCode } from "../../shared/protocol/errors.js";
import { CONNECTION_LIFETIME_MS } from "../../shared/protocol/limits.js";
import type {
  Hint,
  RelayMessage,
  RequestType,
  Requests as Protocol,
  Welcome,
} from "../../shared/protocol/messages.js";
import { Link, type Credentials, type OpenSocket } from "./link.js";
import { Requests, type RequestPlan } from "./requests.js";

export type ConnectionState = "connecting" | "online" | "closed";

interface SessionEvents {
  state: [state: ConnectionState, cause?: unknown];
  hint: [hint: Hint];
  /** Time to check positions and renew leases. Someone must answer it with a request, to prove the link. */
  beat: [];
  /** The last moment to send something. */
  closing: [cause: SkerryError];
}

export interface SessionOptions {
  open: OpenSocket;
  credentials(): Promise<Credentials>;
  canRenew: boolean;
  heartbeatMs?: number;
}

// Only a connection that lasted this long resets the backoff, or a server that accepts and closes would be hammered.
const STABLE_MS = 5000;

const clamp = (value: number, min: number, max: number): number => Math.max(min, Math.min(value, max));

/** Keeps one authenticated link open, whatever happens to the network and the token. */
export class Session extends Emitter<SessionEvents> {
  state: ConnectionState = "connecting";
  welcome!: Welcome;
  /** Why the session is closed. */
  closure: SkerryError | undefined;
  readonly requests = new Requests(this);
  heartbeatMs = 20_000;
  patienceMs = 2000;
  /** Whether the current link has carried a pipe, which shows as well as time does that the server is sound. */
  hasWorked = false;
  #link: Link | undefined;
  #isDraining = false;
  #isRenewing = false;
  #isProbing = false;
  #wake = new AbortController();
  /** The current link's timers, by purpose. */
  readonly #timers = new Map<string, ReturnType<typeof setTimeout>>();

  constructor(private readonly options: SessionOptions) {
    super();
    this.#setPace(options.heartbeatMs ?? this.heartbeatMs);
    void this.#run();
  }

  request<Type extends RequestType>(
    type: Type,
    fields: Protocol[Type]["fields"],
    plan?: Partial<RequestPlan>,
  ): Promise<Protocol[Type]["reply"]> {
    return new Promise((resolve, reject) => {
      if (this.closure) throw this.closure;
      this.requests.add(
        { type, fields: () => JSON.stringify(fields).slice(1, -1), ...plan },
        resolve,
        reject,
      );
    });
  }

  /** A request that matters only to the current connection, and whose failure changes nothing. */
  async tell<Type extends RequestType>(type: Type, fields: Protocol[Type]["fields"]): Promise<void> {
    if (this.state === "online") await this.request(type, fields, { isForLink: true }).catch(() => {});
  }

  close(cause: SkerryError): void {
    if (this.closure) return;
    this.closure = cause;
    this.emit("closing", cause);
    this.#link?.end();
    this.#dropLink();
    this.requests.interrupt(cause, true);
    this.#wake.abort();
    this.#setState("closed", cause);
  }

  /** Tries now, without waiting out the backoff, or checks the open link: the network has changed. */
  nudge(): void {
    this.#wake.abort();
    if (this.state === "online") this.onSilence();
  }

  linkFor({ type, isForLink }: Pick<RequestPlan, "type" | "isForLink">): Link | undefined {
    return type === "hello" || (this.state === "online" && (isForLink || !this.#isDraining))
      ? this.#link
      : undefined;
  }

  /** Proves the link, which is dead if nothing at all arrives in time. */
  onSilence(): void {
    const link = this.#link;
    if (this.state === "online") this.#after("beat", this.heartbeatMs, () => this.onSilence());
    if (!link || (this.#isProbing && !link.hasHeard)) return;
    [this.#isProbing, link.hasHeard] = [true, false];
    this.#after("probe", clamp(this.patienceMs * 5, 2000, 60_000), () => {
      this.#isProbing = false;
      if (!link.hasHeard) link.end(new Error("The relay did not answer."));
    });
    if (this.state === "online") this.emit("beat");
  }

  onRefusal(error: SkerryError): void {
    if (error.code === "token_expired" && this.options.canRenew && this.welcome) void this.#renew();
    else this.close(error);
  }

  onSettled(): void {
    if (this.#isDraining && !this.requests.hasUnrepeatable) this.#link?.end();
  }

  async #run(): Promise<void> {
    for (let attempt = 0; !this.closure; attempt++) {
      let cause: unknown;
      try {
        const credentials = await this.options.credentials();
        if (this.closure) return;
        const greet = (): void => void this.#greet();
        this.#link = new Link(this.options.open, credentials, greet, (message) => this.#receive(message));
        const startedAt = Date.now();
        this.onSilence();
        cause = await this.#link.ended;
        if (this.state === "online" && (this.hasWorked || Date.now() - startedAt > STABLE_MS)) attempt = 0;
        this.hasWorked = false;
      } catch (error) {
        cause = error;
        // Before the first connection, a token function that throws is more likely wrong than unlucky.
        const isPassing = this.welcome
          ? !hasCode(error, "unauthenticated", "forbidden")
          : hasCode(error, "unavailable", "throttled");
        if (!isPassing) this.close(error as SkerryError);
      }
      const status = /response: (40[0134]|[23]\d\d)/.exec((cause as Error | undefined)?.message ?? "")?.[1];
      if (status && !this.welcome)
        this.close(new SkerryError("not_found", `That URL is not a relay's: it answered ${status}.`));
      if (this.closure) return;
      this.#dropLink();
      this.requests.interrupt(new SkerryError("unavailable", "The connection was lost.", { cause }));
      this.#wake = new AbortController();
      this.#setState("connecting", cause);
      await sleep(backoffMs(attempt, 100, 10_000), this.#wake.signal);
    }
  }

  async #greet(): Promise<void> {
    const link = this.#link;
    try {
      const welcome = await this.request("hello", {}, { isForLink: true });
      if (link !== this.#link) return;
      // Retries are told apart by subject, so under another one they could be doubled.
      if (this.welcome && welcome.subject !== this.welcome.subject) {
        this.requests.abandonDoubtful(new SkerryError("conflict", "The token's subject changed."));
      }
      this.#accept(welcome);
      this.#after("beat", this.heartbeatMs, () => this.onSilence());
      // Moving before API Gateway ends the connection spares the calls that would be cut off.
      this.#after("drain", CONNECTION_LIFETIME_MS - 60_000 * (1 + Math.random()), () => this.#drain());
      this.#setState("online");
      this.requests.resume();
    } catch (error) {
      link?.end(error as Error);
    }
  }

  #accept(welcome: Welcome): void {
    this.welcome = welcome;
    this.#setPace(this.options.heartbeatMs ?? welcome.limits.heartbeatMs);
    const { expiresInMs } = welcome;
    const renewInMs = Math.max(expiresInMs * 0.6, expiresInMs - 120_000, 100);
    if (renewInMs > CONNECTION_LIFETIME_MS) return;
    // Pushes stop with the token. Without a way to renew it, a beat brings the refusal that says so.
    if (this.options.canRenew) this.#after("renew", renewInMs, () => void this.#renew());
    else this.#after("renew", expiresInMs + 50, () => this.onSilence());
  }

  async #renew(): Promise<void> {
    const link = this.#link;
    if (this.#isRenewing || this.state !== "online" || !link) return;
    this.#isRenewing = true;
    try {
      const { token } = await this.options.credentials();
      let renewal: number | undefined;
      const fields = (id: number): string => ((renewal = id), `"token":${JSON.stringify(token)}`);
      const welcome = await this.request("renew", { token }, { isForLink: true, fields });
      if (link !== this.#link) return;
      link.renewal = renewal;
      this.#accept(welcome);
      this.emit("beat");
    } catch (error) {
      if (hasCode(error, "unauthenticated", "forbidden")) this.close(error);
      else if (hasCode(error as unknown, "conflict")) this.#drain();
      else if (link === this.#link) this.#after("renew", this.patienceMs, () => void this.#renew());
    } finally {
      this.#isRenewing = false;
    }
  }

  #receive(message: RelayMessage): void {
    if (message.t === "drain") this.#drain();
    else if ("id" in message) this.requests.receive(message);
    else if (message.t !== "error") this.emit("hint", message);
    else if (message.error.code === "unsupported_version")
      this.close(new SkerryError(message.error.code, message.error.message));
  }

  #drain(): void {
    this.#isDraining = !!this.#link;
    this.onSettled();
  }

  #dropLink(): void {
    for (const timer of this.#timers.values()) clearTimeout(timer);
    [this.#link, this.#isDraining, this.#isProbing] = [undefined, false, false];
  }

  #after(purpose: string, ms: number, action: () => void): void {
    clearTimeout(this.#timers.get(purpose));
    this.#timers.set(purpose, setTimeout(action, ms));
  }

  #setPace(heartbeatMs: number): void {
    this.heartbeatMs = heartbeatMs;
    this.patienceMs = clamp(heartbeatMs / 10, 250, 15_000);
  }

  #setState(state: ConnectionState, cause?: unknown): void {
    this.state = state;
    this.emit("state", state, cause);
  }
}

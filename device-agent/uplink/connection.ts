import { Client } from "../../client-sdk/connection/client.js";
import type { Credentials } from "../../client-sdk/connection/link.js";
import { nodeSockets } from "../../client-sdk/connection/node/sockets.js";
import { Session } from "../../client-sdk/connection/session.js";
import { Emitter } from "../../shared/flow/emitter.js";
import { backoffMs, sleep } from "../../shared/flow/timing.js";
import type { DeviceSession } from "../../shared/protocol/devices.js";
import { hasCode, SkerryError } from "../../shared/protocol/errors.js";
import { LONGEST_CALL_MS } from "../../shared/protocol/limits.js";
import { Bell } from "../bell.js";
import { Attempts } from "./attempts.js";
import { DEFAULT_LINK, LinkAgent, type Link } from "./link.js";

export interface ConnectionOptions {
  signIn(link: Link, signal: AbortSignal): Promise<DeviceSession>;
  keepAliveMs: number;
}

interface ConnectionEvents {
  /** A new client is online for the first time. It takes its own subscriptions across reconnects. */
  client: [client: Client];
  online: [];
  /** At the loss of the connection, and at each attempt that fails. */
  offline: [cause: unknown];
}

// The client asks for a token two minutes before the last one expires.
const TOKEN_MARGIN_MS = 3 * 60_000;
// A cloud that refuses the device will do so for a while, and each attempt costs a TLS handshake.
const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [1000, 15 * 60_000];
// After this many failures in a row the relay may have moved, and signing in tells where it is.
const FAILURES_PER_SIGN_IN = 10;

/** The device's one connection to the cloud, over whichever link it is told to use. It never gives up. */
export class Connection extends Emitter<ConnectionEvents> {
  #link: Link | undefined = DEFAULT_LINK;
  #client: Client | undefined;
  #signedIn: (Credentials & { until: number }) | undefined;
  readonly #linkChanged = new Bell();

  get link(): Link | undefined {
    return this.#link;
  }

  get isOnline(): boolean {
    return this.#client?.state === "online";
  }

  /** Moves to another link, or with `undefined` goes offline. Nothing that was under way is lost. */
  use(link: Link | undefined): void {
    if (link === this.#link) return;
    this.#link = link;
    this.reconnect();
  }

  /** Ends the connection and makes a new one at once. */
  reconnect(): void {
    this.#linkChanged.ring();
    this.#hangUp();
  }

  /**
   * Calls a route of `skerry.devices`, all of which can be repeated. Without `deadlineMs` it takes as long as it
   * takes, since on a slow link one long record may need minutes.
   */
  async call<Output>(route: string, input: unknown, deadlineMs?: number): Promise<Output> {
    if (!this.#client || !this.isOnline) throw new SkerryError("unavailable", "The cloud is not connected.");
    const fields = { route: `skerry.devices.${route}`, input, timeoutMs: LONGEST_CALL_MS };
    const deadline = deadlineMs && Date.now() + deadlineMs;
    return this.#client.session.request("call", fields, { deadline }) as Promise<Output>;
  }

  async run(options: ConnectionOptions, signal: AbortSignal): Promise<void> {
    signal.addEventListener("abort", () => this.#hangUp());
    for (let refusals = 0; !signal.aborted;) {
      if (!this.#link) await this.#linkChanged.wait(signal);
      else {
        const { cause, wasOnline } = await this.#stayConnected(this.#link, options);
        if (wasOnline) refusals = 0;
        if (!hasCode(cause, "closed")) this.#signedIn = undefined;
        await this.#linkChanged.wait(signal, backoffMs(refusals++, FIRST_RETRY_MS, LONGEST_RETRY_MS));
      }
    }
  }

  #hangUp(): void {
    this.#client?.session.close(new SkerryError("closed", "The agent left this link."));
  }

  /** Resolves when the client closes: the cloud refused the device, or we hung up. */
  #stayConnected(
    link: Link,
    { signIn, keepAliveMs }: ConnectionOptions,
  ): Promise<{ cause: unknown; wasOnline: boolean }> {
    const over = new AbortController();
    const attempts = new Attempts(link);
    const credentials = async (): Promise<Credentials> => {
      const pauseMs = this.isOnline ? 0 : attempts.pauseMs();
      if (pauseMs) await sleep(pauseMs, over.signal);
      if (this.#signedIn && performance.now() < this.#signedIn.until) return this.#signedIn;
      const { token, relayUrl, expiresInMs } = await signIn(attempts, over.signal);
      this.#signedIn = { token, url: relayUrl, until: performance.now() + expiresInMs - TOKEN_MARGIN_MS };
      return this.#signedIn;
    };
    const session = new Session({
      open: (url, protocols) => nodeSockets({ agent: new LinkAgent(attempts, url) })(url, protocols),
      credentials,
      canRenew: true,
      heartbeatMs: keepAliveMs,
    });
    const client = (this.#client = new Client(session, 0));
    let [wasOnline, failures] = [false, 0];
    return new Promise((resolve) => {
      session.on("state", (state, cause) => {
        if (state === "online") {
          if (!wasOnline) this.emit("client", client);
          [wasOnline, failures] = [true, 0];
          attempts.succeeded();
          return void this.emit("online");
        }
        if (++failures % FAILURES_PER_SIGN_IN === 0) this.#signedIn = undefined;
        this.emit("offline", cause);
        if (state !== "closed") return;
        over.abort();
        resolve({ cause, wasOnline });
      });
    });
  }
}

import { SkerryError, fromWire, type WireError } from "../../shared/protocol/errors.js";
import { Client } from "./client.js";
import type { Credentials, OpenSocket } from "./link.js";
import { Session } from "./session.js";

export interface ConnectOptions {
  /** The relay's address. A page on the app's own site can leave out both this and `token`. */
  url?: string;
  /** A token, or a function that gets a new one: at each connection, and before the last one expires. */
  token?: string | (() => string | Promise<string>);
  /** Without `url` and `token`: headers for the app's `authenticate` hook, beside the page's cookies. */
  headers?: Record<string, string>;
  /** Gives up on the first connection, which is otherwise retried for as long as the network fails. */
  signal?: AbortSignal;
  /** Default: the app's, which is 20 s unless configured. Retries and dead-link checks scale with it. */
  heartbeatMs?: number;
  /** Appends fail with `limit_exceeded` while this much awaits acknowledgement. Default 32 MiB. */
  maxUnacknowledgedBytes?: number;
  /** An append has shown that the store lost earlier ones of this client. Default: a warning on the console. */
  onLost?(loss: { stream: string }): void;
}

/** Asks the page's own site, whose `authenticate` hook decides. */
async function signIn(headers: ConnectOptions["headers"]): Promise<Credentials> {
  let body: { relayUrl: string; token: string; error?: WireError } | undefined;
  let cause: unknown;
  try {
    const response = await fetch("/_skerry/token", {
      method: "POST",
      headers,
      signal: AbortSignal.timeout(10_000),
    });
    body = (await response.json()) as typeof body;
  } catch (error) {
    cause = error;
  }
  if (body?.token) return { url: body.relayUrl, token: body.token };
  throw body?.error
    ? fromWire(body.error)
    : new SkerryError("unavailable", "The site gave no token.", { cause });
}

export async function connectWith<App>(open: OpenSocket, options: ConnectOptions): Promise<Client<App>> {
  const { url, token, headers, signal, heartbeatMs, maxUnacknowledgedBytes = 32 * 1024 * 1024 } = options;
  const isPage = url === undefined && token === undefined && "location" in globalThis;
  if (!isPage && !url) throw new SkerryError("invalid_input", "connect needs the relay's url and a token.");
  if (![heartbeatMs ?? 1, maxUnacknowledgedBytes].every((n) => typeof n === "number" && n > 0))
    throw new SkerryError("invalid_input", "heartbeatMs and maxUnacknowledgedBytes must be numbers above 0.");
  signal?.throwIfAborted();

  const credentials = async (): Promise<Credentials> =>
    isPage
      ? signIn(headers)
      : ({ url, token: typeof token === "function" ? await token() : token } as Credentials);
  const session = new Session({ open, credentials, canRenew: typeof token !== "string", heartbeatMs });
  const client = new Client<App>(session, maxUnacknowledgedBytes, options.onLost);

  let lastFault: unknown;
  const nudge = (): void => session.nudge();
  const giveUp = (): void =>
    session.close(new SkerryError("unavailable", "The relay could not be reached.", { cause: lastFault }));
  signal?.addEventListener("abort", giveUp);
  globalThis.addEventListener?.("online", nudge);
  return new Promise((resolve, reject) => {
    session.on("state", (state, cause) => {
      if (state === "connecting") return void (lastFault = cause);
      signal?.removeEventListener("abort", giveUp);
      if (state === "online") return resolve(client);
      globalThis.removeEventListener?.("online", nudge);
      reject(cause);
    });
  });
}

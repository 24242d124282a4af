import { tmpdir } from "node:os";
import { WebSocket, createWebSocketStream } from "ws";
import { load, type KeyPair } from "../../client-sdk/node/hypercore.js";
import { LARGEST_MESSAGE_BYTES, secure } from "../../client-sdk/node/secure-socket.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { Exchange } from "./exchange.js";
import { IncomingFeed, OutgoingFeed } from "./feed.js";

export interface FeedClientOptions {
  /** Signs the request, and is what the server's `authorize` sees. Default: a new one. */
  keyPair?: KeyPair;
  /** Refuses a server that cannot prove this key. Default: any server. */
  serverKey?: Uint8Array;
  /** They travel before the encryption starts, so over `ws:` they are no place for a secret. */
  headers?: Record<string, string>;
  /** Ends the request at any point. */
  signal?: AbortSignal;
  /** Where the feeds are kept meanwhile. Default: the system's temporary folder. */
  scratch?: string;
}

export interface FeedConnection {
  request: OutgoingFeed;
  response: IncomingFeed;
  /** Ends the connection, and removes the feeds' files. */
  close(): Promise<void>;
}

/** An Ed25519 key pair: a new one, or the one that 32 bytes of seed always give. */
export function createKeyPair(seed?: Uint8Array): KeyPair {
  if (seed && seed.length !== 32) throw new SkerryError("invalid_input", "A key pair's seed is 32 bytes.");
  return load("hypercore-crypto").keyPair(seed && Buffer.from(seed));
}

/**
 * Opens a request. Resolves once the server has taken it.
 *
 * @example
 * const { request, response, close } = await connect("ws://127.0.0.1:3000");
 * await request.end("hello");
 * for await (const block of response) console.log(String(block));
 * await close();
 */
export async function connect(url: string, options: FeedClientOptions = {}): Promise<FeedConnection> {
  const { keyPair = createKeyPair(), serverKey, headers, signal, scratch = tmpdir() } = options;
  if (!/^wss?:\/\/[^#]+$/.test(url) || !URL.canParse(url))
    throw new SkerryError("invalid_input", `${url} is not an address such as "ws://192.168.1.20:7401".`);
  if (serverKey !== undefined && !(serverKey instanceof Uint8Array && serverKey.length === 32))
    throw new SkerryError("invalid_input", 'serverKey is 32 bytes. From hex, use Buffer.from(key, "hex").');
  const cancelled = (): SkerryError => new SkerryError("cancelled", "The request was cancelled.");
  if (signal?.aborted) throw cancelled();
  const target = new URL(url);
  target.pathname = `${target.pathname.replace(/\/$/, "")}/${keyPair.publicKey.toString("hex")}`;
  const socket = new WebSocket(target, {
    headers,
    maxPayload: LARGEST_MESSAGE_BYTES,
    handshakeTimeout: 10_000,
  });
  const exchange = new Exchange(secure(createWebSocketStream(socket), true, keyPair), scratch);
  const cancel = (): void => exchange.close(cancelled());
  signal?.addEventListener("abort", cancel);
  void exchange.ended.then(() => signal?.removeEventListener("abort", cancel));
  const close = (): Promise<void> => (exchange.close(), exchange.cleared);

  try {
    const responseKey = (await exchange.during(exchange.accepted)) as Buffer;
    if (serverKey && !exchange.stream.remotePublicKey.equals(serverKey))
      throw new SkerryError("unauthenticated", `The server at ${url} has another key than serverKey.`);
    const request = new OutgoingFeed(exchange, await exchange.feed(keyPair), keyPair);
    return {
      request,
      response: new IncomingFeed(exchange, await exchange.feed(responseKey), responseKey),
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

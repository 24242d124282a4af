import { once } from "node:events";
import { createServer as createHttpServer, type IncomingHttpHeaders, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import type { Duplex } from "node:stream";
import { WebSocketServer, createWebSocketStream, type ServerOptions } from "ws";
import { load, type KeyPair } from "../../client-sdk/node/hypercore.js";
import { LARGEST_MESSAGE_BYTES, secure } from "../../client-sdk/node/secure-socket.js";
import { Emitter } from "../../shared/flow/emitter.js";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import { Exchange } from "./exchange.js";
import { IncomingFeed, OutgoingFeed } from "./feed.js";

/** Who asks, and for what. The client has proved that it holds the secret half of `key`. */
export interface FeedRequestHead {
  url: string;
  method: string;
  headers: IncomingHttpHeaders;
  key: Buffer;
}

export type FeedRequest = IncomingFeed & FeedRequestHead;
export type FeedRequestListener = (
  request: FeedRequest,
  response: OutgoingFeed,
  discoveryKey: Buffer,
) => unknown;

/** Any other option goes to the `ws` server, such as `server` to share an HTTP or HTTPS server. */
export interface FeedServerOptions extends Omit<ServerOptions, "port" | "host" | "noServer"> {
  /** Runs before anything is stored for a request. Default: all are taken but web pages'. */
  authorize?(request: FeedRequestHead): boolean | Promise<boolean>;
  /** What the server proves itself with. Default: a new one. */
  keyPair?: KeyPair;
  /** Where running requests keep their feeds. Default: the system's temporary folder. */
  scratch?: string;
  /** Requests at a time. Default 64: each has a database open. */
  maxRequests?: number;
  /** The first listener for "error". Default: the console. */
  onError?(error: unknown): void;
}

interface ServerEvents {
  listening: [];
  connection: [socket: Duplex, request: IncomingMessage];
  request: Parameters<FeedRequestListener>;
  /** A listener, the hook or the server failed. A client's bad input is told to that client alone. */
  error: [error: unknown];
  close: [];
}

// A client hangs up when it is told of an error. This is for one that does not.
const PARTING_MS = 2000;

/** A WebSocket server whose requests and responses are signed feeds. */
export class FeedServer extends Emitter<ServerEvents> {
  /** The public key that clients can expect as `serverKey`. */
  readonly key: Buffer;
  readonly #options: FeedServerOptions & { keyPair: KeyPair };
  readonly #http: NonNullable<ServerOptions["server"]>;
  readonly #sockets: WebSocketServer;
  readonly #exchanges = new Set<Exchange>();
  readonly #onRequest: FeedRequestListener | undefined;
  #running = 0;

  /** @internal */
  constructor(options: FeedServerOptions, onRequest: FeedRequestListener | undefined) {
    super();
    this.#options = { ...options, keyPair: options.keyPair ?? load("hypercore-crypto").keyPair() };
    this.key = this.#options.keyPair.publicKey;
    this.#onRequest = onRequest;
    this.#http = options.server ?? createHttpServer((_, response) => response.writeHead(426).end());
    this.#sockets = new WebSocketServer({ maxPayload: LARGEST_MESSAGE_BYTES, ...options, server: this.#http })
      .on("connection", (socket, request) => void this.#serve(createWebSocketStream(socket), request))
      .on("listening", () => this.emit("listening"))
      // A failure to listen is the answer to `listen`.
      .on("error", (error) => this.#http.listening && this.emit("error", error));
    this.on("error", options.onError ?? console.error);
  }

  /** Binds to loopback unless given a host. Port 0 picks a free one. */
  async listen(port: number, host?: string | (() => void), callback?: () => void): Promise<this> {
    const onListening = typeof host === "function" ? host : callback;
    await once(this.#http.listen(port, typeof host === "string" ? host : "127.0.0.1"), "listening").catch(
      (cause) => {
        throw new SkerryError(
          "unavailable",
          `Cannot listen: ${messageOf(cause)}. Choose another port or host.`,
          { cause },
        );
      },
    );
    onListening?.();
    return this;
  }

  address(): (AddressInfo & { protocol: "ws:" | "wss:" }) | null {
    const address = this.#http.address();
    if (!address || typeof address === "string") return null;
    return { protocol: "setSecureContext" in this.#http ? "wss:" : "ws:", ...address };
  }

  /** Ends every request. An HTTP server that was passed in stays open. */
  async close(): Promise<void> {
    this.#sockets.close();
    const stopped =
      this.#options.server ?? new Promise((resolve) => this.#http.close(resolve).closeAllConnections());
    for (const exchange of this.#exchanges) exchange.close();
    await Promise.all([stopped, ...[...this.#exchanges].map(({ cleared }) => cleared)]);
    this.emit("close");
  }

  async #serve(socket: Duplex, http: IncomingMessage): Promise<void> {
    const stream = secure(socket, false, this.#options.keyPair);
    const exchange = new Exchange(stream, this.#options.scratch ?? tmpdir());
    this.#exchanges.add(exchange);
    void exchange.cleared.then(() => this.#exchanges.delete(exchange));
    this.emit("connection", socket, http);
    if (!(await stream.opened)) return;
    try {
      const { url = "/", method = "GET", headers } = http;
      const head = { url, method, headers, key: stream.remotePublicKey };
      await this.#authorize(head);
      const { maxRequests = 64 } = this.#options;
      if (this.#running >= maxRequests) throw limitExceeded("One more request", "maxRequests", maxRequests);
      this.#running++;
      void exchange.cleared.then(() => this.#running--);

      const keyPair = load("hypercore-crypto").keyPair();
      const request = Object.assign(
        new IncomingFeed(exchange, await exchange.feed(head.key), head.key),
        head,
      );
      const response = new OutgoingFeed(exchange, await exchange.feed(keyPair), keyPair);
      exchange.send({ t: "accept", key: keyPair.publicKey.toString("hex") });
      this.emit("request", request, response, request.discoveryKey);
      await this.#onRequest?.(request, response, request.discoveryKey);
    } catch (error) {
      if (!stream.destroyed) this.#fail(exchange, error);
    }
  }

  async #authorize(head: FeedRequestHead): Promise<void> {
    const { authorize = ({ headers }) => !headers.origin } = this.#options;
    if (!head.url.replace(/\?.*/, "").endsWith(`/${head.key.toString("hex")}`))
      throw new SkerryError(
        "unauthenticated",
        "The URL's path must end in the key that signs the request, in hex.",
      );
    if (!(await authorize(head)))
      throw new SkerryError(
        "forbidden",
        `The server does not take requests from the key ${head.key.toString("hex")}.`,
      );
  }

  /** Only a SkerryError shows the client its inside. */
  #fail(exchange: Exchange, error: unknown): void {
    const isMeant = error instanceof SkerryError;
    const { code, message } = isMeant
      ? error
      : { code: "internal", message: "The server failed at the request." };
    if (!isMeant) this.emit("error", error);
    exchange.send({ t: "error", error: { code, message } });
    setTimeout(() => exchange.close(), PARTING_MS).unref();
  }
}

/**
 * Makes a server. What `onRequest` throws or rejects with ends that request, and reaches its client as an error.
 *
 * @example
 * await createServer(async (request, response) => response.end(await request.get(0))).listen(3000);
 */
export function createServer(onRequest?: FeedRequestListener): FeedServer;
export function createServer(options: FeedServerOptions, onRequest?: FeedRequestListener): FeedServer;
export function createServer(
  first?: FeedServerOptions | FeedRequestListener,
  onRequest?: FeedRequestListener,
): FeedServer {
  return typeof first === "function" ? new FeedServer({}, first) : new FeedServer(first ?? {}, onRequest);
}

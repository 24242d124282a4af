import { randomBytes } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { WebSocketServer, type WebSocket } from "ws";
import type { Handlers } from "../../../functions/features.js";
import type { Logger, Push, PushOutcome } from "../../../functions/ports.js";
import type { SocketEvent } from "../../../functions/relay/handler.js";
import { sleep } from "../../../shared/flow/timing.js";
import { pack } from "../../../shared/protocol/frames.js";
import { CONNECTION_LIFETIME_MS, FRAME_BYTES } from "../../../shared/protocol/limits.js";
import type { Drain } from "../../../shared/protocol/messages.js";
import type { Invocations } from "../invocations.js";
import type { Chaos } from "./chaos.js";
import { socketEvent, type ConnectionFacts } from "./events.js";
import { admit, refuse } from "./handshake.js";

interface Connection extends ConnectionFacts {
  socket: WebSocket;
  activeAt: number;
  running: number;
}

export interface GatewayOptions {
  /** Starts each connection's id, so that other nodes can tell where it is. */
  nodeId: string;
  /** Asked for each event, since a reload replaces them. */
  handlers(): Pick<Handlers, "authorizer" | "relay">;
  invocations: Invocations;
  log: Logger;
  chaos?: Chaos;
}

const IDLE_MS = 10 * 60_000;
const SWEEP_MS = 5000;

// Past either, the connection's socket is not read and, for the first, pushes get 429. So no client, however
// slowly it reads or fast it writes, makes the server hold more.
const SEND_BUFFER_BYTES = 1024 * 1024;
const RUNNING_INVOCATIONS = 1000;

/** API Gateway's WebSocket API and its @connections, under AWS's rules of size and time. */
export class SocketGateway implements Push {
  /** Parts of this node that are pushed to as connections are. */
  readonly receivers = new Map<string, (frame: string) => void>();
  readonly #connections = new Map<string, Connection>();
  readonly #protocols = new WeakMap<IncomingMessage, string | undefined>();
  readonly #server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: FRAME_BYTES,
    handleProtocols: (_, request) => this.#protocols.get(request) ?? false,
  });
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_MS).unref();
  #isStopping = false;

  constructor(private readonly options: GatewayOptions) {}

  get size(): number {
    return this.#connections.size;
  }

  async upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    const { nodeId, handlers, invocations, log, chaos } = this.options;
    if (chaos?.strikes("throttledHandshake")) return refuse(socket, 429, "Too Many Requests");
    const facts: ConnectionFacts = {
      connectionId: `${nodeId}.${randomBytes(9).toString("base64url")}`,
      connectedAt: Date.now(),
      identity: { sourceIp: request.socket.remoteAddress ?? "" },
    };
    try {
      const admission = await invocations.run(() => admit(request, facts, handlers()));
      if ("status" in admission) return refuse(socket, admission.status, admission.reason);
      if (this.#isStopping) return refuse(socket, 503, "The server is stopping.");
      this.#protocols.set(request, admission.protocol);
      this.#server.handleUpgrade(request, socket, head, (opened) => this.#accept(opened, facts));
    } catch (error) {
      log.error("A WebSocket handshake failed.", { error });
      refuse(socket, 500, "Internal server error");
    }
  }

  async send(connectionId: string, frame: string): Promise<PushOutcome> {
    const data = Buffer.from(frame);
    if (data.length > FRAME_BYTES)
      throw new Error(`API Gateway takes frames of ${FRAME_BYTES} bytes, not ${data.length}.`);
    const { chaos } = this.options;
    if (chaos?.strikes("latePush")) await sleep(chaos.delayMs());
    const receive = this.receivers.get(connectionId);
    if (receive) {
      if (!chaos?.strikes("lostPush")) receive(frame);
      return "sent";
    }
    const connection = this.#connections.get(connectionId);
    if (!connection || connection.socket.readyState !== connection.socket.OPEN) return "gone";
    const { socket } = connection;
    if (socket.bufferedAmount > SEND_BUFFER_BYTES || chaos?.strikes("throttledPush")) return "throttled";
    if (chaos?.strikes("lostPush")) return "sent";
    const fills = socket.bufferedAmount + data.length + 4 > SEND_BUFFER_BYTES;
    socket.send(data, { binary: false }, fills ? () => this.#pace(connection) : undefined);
    if (fills) this.#pace(connection);
    connection.activeAt = Date.now();
    return "sent";
  }

  async close(connectionId: string): Promise<void> {
    const connection = this.#connections.get(connectionId);
    if (connection) this.#end(connection, 1000, "Connection Closed Normally");
  }

  /** Asks every client to connect again once its running calls are answered. */
  drain(): void {
    const [frame = ""] = pack([JSON.stringify({ t: "drain" } satisfies Drain)]);
    for (const { socket } of this.#connections.values()) socket.send(frame);
  }

  /** Gives clients until the time is up to leave by themselves. */
  async stop(graceMs: number): Promise<void> {
    this.#isStopping = true;
    clearInterval(this.#sweeper);
    this.drain();
    for (const deadline = Date.now() + graceMs; this.size > 0 && Date.now() < deadline;) await sleep(10);
    for (const connection of this.#connections.values()) this.#end(connection, 1012, "Service restart");
  }

  #accept(socket: WebSocket, facts: ConnectionFacts): void {
    const connection: Connection = { ...facts, socket, activeAt: Date.now(), running: 0 };
    this.#connections.set(facts.connectionId, connection);
    socket.on("message", (data: Buffer, isBinary) => {
      if (isBinary) this.#end(connection, 1003, "API Gateway takes no binary frames");
      else if (socket.readyState === socket.OPEN) void this.#receive(connection, data.toString());
    });
    socket.on("error", ({ code }: NodeJS.ErrnoException) => {
      if (code !== "WS_ERR_UNSUPPORTED_MESSAGE_LENGTH") return;
      this.options.log.warn(
        `Closed a connection with 1009: API Gateway takes frames of at most ${FRAME_BYTES} bytes.`,
      );
    });
    socket.on("close", (code, reason) => this.#disconnect(connection, code, reason.toString()));
  }

  async #receive(connection: Connection, body: string): Promise<void> {
    const { chaos } = this.options;
    const event = socketEvent("MESSAGE", connection, body);
    connection.activeAt = Date.now();
    if (chaos?.strikes("throttledInvocation")) return this.#complain(connection, event, "Too Many Requests");
    if (chaos?.strikes("droppedSocket")) connection.socket.terminate();
    if (++connection.running >= RUNNING_INVOCATIONS) this.#pace(connection);
    const failure = await this.#invoke(event);
    if (failure) this.#complain(connection, event, failure);
    connection.running--;
    if (connection.socket.isPaused) this.#pace(connection);
  }

  /** Resolves to what API Gateway would tell the client, if the invocation failed. */
  async #invoke(event: SocketEvent): Promise<string | undefined> {
    const { handlers, invocations, log, chaos } = this.options;
    try {
      await invocations.run(async () => {
        if (chaos?.strikes("lateInvocation")) await sleep(chaos.delayMs());
        return handlers().relay(event);
      });
      return undefined;
    } catch (error) {
      log.error(`The relay failed on a ${event.requestContext.eventType} event.`, { error });
      return (error as Error).name === "TimeoutError"
        ? "Endpoint request timed out"
        : "Internal server error";
    }
  }

  #complain(
    { socket, connectionId }: Connection,
    { requestContext: { requestId } }: SocketEvent,
    message: string,
  ): void {
    socket.send(JSON.stringify({ message, connectionId, requestId }));
  }

  #pace({ socket, running }: Connection): void {
    if (socket.bufferedAmount > SEND_BUFFER_BYTES || running >= RUNNING_INVOCATIONS) socket.pause();
    else socket.resume();
  }

  #end(connection: Connection, code: number, reason: string): void {
    connection.socket.resume();
    connection.socket.close(code, reason);
    this.#disconnect(connection, code, reason);
  }

  #disconnect(connection: Connection, disconnectStatusCode: number, disconnectReason: string): void {
    if (!this.#connections.delete(connection.connectionId) || this.options.chaos?.strikes("lostDisconnect"))
      return;
    void this.#invoke(
      socketEvent("DISCONNECT", connection, undefined, { disconnectStatusCode, disconnectReason }),
    );
  }

  #sweep(): void {
    const now = Date.now();
    for (const connection of this.#connections.values()) {
      if (now - connection.connectedAt >= CONNECTION_LIFETIME_MS) {
        this.#end(connection, 1001, "API Gateway ends a connection after two hours");
      } else if (now - connection.activeAt >= IDLE_MS) {
        this.#end(connection, 1001, "API Gateway ends a connection after ten idle minutes");
      }
    }
  }
}

import { isUtf8 } from "node:buffer";
import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { systemCode } from "../files/faults.js";
import type { Part } from "../part.js";

/** A datagram as a message carries it: as text if it is UTF-8. */
export type Datagram = { text: string } | { base64: string };

// Room for a burst that comes while the agent is busy. The system may grant less.
const RECEIVE_BUFFER_BYTES = 4 * 2 ** 20;

/** Takes messages from local programs, on one loopback UDP port for each route. */
export class MessagePorts implements Part {
  readonly name = "messages";
  readonly #sockets = new Map<string, Socket>();

  constructor(
    private readonly ports: Record<string, number>,
    private readonly store: (route: string, datagram: Datagram) => Promise<void>,
    private readonly report: (error: unknown) => void,
  ) {}

  async start(): Promise<void> {
    for (const [route, port] of Object.entries(this.ports)) {
      const socket = createSocket({ type: "udp4", recvBufferSize: RECEIVE_BUFFER_BYTES });
      socket.on("message", (bytes) => {
        const datagram = isUtf8(bytes) ? { text: bytes.toString() } : { base64: bytes.toString("base64") };
        this.store(route, datagram).catch(this.report);
      });
      await once(socket.bind(port, "127.0.0.1"), "listening").catch((cause: unknown) => {
        socket.close();
        const why = systemCode(cause) === "EADDRINUSE" ? "it is in use" : messageOf(cause);
        const message = `Cannot listen on UDP port ${port}: ${why}. Choose another in messagePorts.${route}.`;
        throw new SkerryError("invalid_config", message, { cause });
      });
      this.#sockets.set(route, socket.on("error", this.report));
    }
  }

  stop(): void {
    for (const socket of this.#sockets.values()) socket.close();
    this.#sockets.clear();
  }

  /** The port of each route. */
  status(): Record<string, number> {
    return Object.fromEntries([...this.#sockets].map(([route, socket]) => [route, socket.address().port]));
  }
}

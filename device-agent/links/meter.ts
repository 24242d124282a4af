import type { Socket } from "node:net";
import { interfaceBytes, unacknowledgedBytes, type Bytes } from "./interfaces.js";

export interface Usage extends Bytes {
  /** When the count began. */
  since: string;
}

const NONE: Bytes = { sent: 0, received: 0 };

/** Counts a link's bytes: its interface's if it has one, since a carrier bills those, and else its sockets'. */
export class Meter {
  usage: Usage = { ...NONE, since: new Date().toISOString() };
  readonly #interface: string | undefined;
  readonly #sockets = new Map<Socket, Bytes & { queued?: number }>();
  #lastOfInterface: Bytes;
  #unansweredSince: number | undefined;

  constructor(name: string | undefined) {
    this.#interface = name;
    this.#lastOfInterface = (name && interfaceBytes(name)) || NONE;
  }

  watch(socket: Socket): Socket {
    this.#sockets.set(socket, NONE);
    return socket.on("close", () => {
      this.#sampleSocket(socket);
      this.#sockets.delete(socket);
    });
  }

  sample(): void {
    for (const socket of this.#sockets.keys()) this.#sampleSocket(socket);
    if (!this.#interface) return;
    const [last, now] = [this.#lastOfInterface, interfaceBytes(this.#interface) ?? NONE];
    // pppd makes its interface anew for each call, and the kernel then counts from zero.
    this.#add(now, now.sent < last.sent || now.received < last.received ? NONE : last);
    this.#lastOfInterface = now;
  }

  /** True, once, when something has been sent, and for this long nothing has come or been taken. */
  hasStalled(ms: number): boolean {
    if (this.#unansweredSince === undefined || performance.now() - this.#unansweredSince < ms) return false;
    this.#unansweredSince = undefined;
    return true;
  }

  #sampleSocket(socket: Socket): void {
    const last = this.#sockets.get(socket);
    if (!last) return;
    const now = {
      sent: Math.max(last.sent, socket.bytesWritten || 0),
      received: Math.max(last.received, socket.bytesRead || 0),
    };
    if (!this.#interface) this.#add(now, last);
    if (now.received > last.received) this.#unansweredSince = undefined;
    else if (now.sent > last.sent && !socket.destroyed) this.#unansweredSince ??= performance.now();
    // On a slow link one record takes minutes, and a probe behind it would time out. While it moves, all is well.
    const queued = this.#unansweredSince === undefined ? undefined : unacknowledgedBytes(socket);
    const hasMoved = queued !== undefined && last.queued !== undefined && queued !== last.queued;
    if (hasMoved && (now.sent === last.sent || queued < (last.queued as number))) {
      this.#unansweredSince = performance.now();
    }
    this.#sockets.set(socket, { ...now, queued });
  }

  #add(now: Bytes, last: Bytes): void {
    this.usage.sent += now.sent - last.sent;
    this.usage.received += now.received - last.received;
  }
}

import { fail } from "../deadline.js";
import type { Dial } from "./connection.js";

/** As much of a socket.io-client 3 or 4 socket as is used, so that the kit needs no such package. */
interface Socket {
  connected: boolean;
  /** False once it will not connect again. */
  active?: boolean;
  on(event: string, listener: (data: unknown) => void): unknown;
  onAny(listener: (event: string, ...data: unknown[]) => void): unknown;
  emit(event: string, ...data: unknown[]): unknown;
  disconnect(): unknown;
}

/** The `io` function of socket.io-client. */
export type Io = (url: string, options: object) => unknown;

export function socketIoDialer(io: Io): Dial {
  return (url, options, { signal, receive }) =>
    new Promise((resolve, reject) => {
      // Without forceNew, clients of one address would share a connection.
      const socket = io(url, { forceNew: true, ...options, autoConnect: true }) as Socket;
      const giveUp = (cause: unknown): void => (socket.disconnect(), reject(cause));
      signal.addEventListener("abort", () => giveUp(signal.reason));
      socket.onAny(receive);
      for (const own of ["connect", "disconnect"]) socket.on(own, (data) => receive(own, data));
      socket.on("connect_error", reject);
      function emit(event: string, data: unknown[]): void {
        // Socket.IO would keep it for ever, and say nothing.
        if (socket.active === false) fail("The client is disconnected.");
        socket.emit(event, ...data);
      }
      socket.on("connect", () =>
        resolve({
          raw: socket,
          emit: async (event, data) => emit(event, data),
          call: (event, input) =>
            new Promise((answer) => emit(event, input === undefined ? [answer] : [input, answer])),
          orderOf: () => "all",
          isCutOff: () => !socket.connected,
          close: () => socket.disconnect(),
        }),
      );
    });
}

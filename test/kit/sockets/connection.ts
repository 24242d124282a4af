import type { Client } from "../../../client-sdk/connection/client.js";

/** A scripted client's connection, to either kind of server. */
export interface Connection {
  /** The Skerry client or the Socket.IO socket. */
  raw: unknown;
  /** Resolves once the server has it, where the server says so. */
  emit(event: string, data: unknown[]): Promise<unknown>;
  call(route: string, input: unknown): Promise<unknown>;
  /** Only a Skerry connection has streams and rooms. */
  skerry?: {
    subscribe(
      stream: string,
      options?: Parameters<ReturnType<Client["stream"]>["subscribe"]>[1],
    ): Promise<void>;
    join(room: string, state: unknown): Promise<void>;
  };
  close(): unknown;
}

export interface ConnectionOwner {
  /** Gives up on connecting. */
  signal: AbortSignal;
  receive(event: string, data: unknown): void;
  /** A fault that no step was waiting for. */
  fail(error: unknown): void;
}

export type Dial = (url: string, options: object, owner: ConnectionOwner) => Promise<Connection>;

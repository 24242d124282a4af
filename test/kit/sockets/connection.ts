import type { SubscribeOptions } from "../../../client-sdk/connection/stream.js";

/** A scripted client's connection, to either kind of server. */
export interface Connection {
  /** The Skerry client or the Socket.IO socket. */
  raw: unknown;
  /** Resolves once the server has it, where the server says so. */
  emit(event: string, data: unknown[]): Promise<unknown>;
  call(route: string, input: unknown, timeoutMs: number): Promise<unknown>;
  /** A name that all events share among which the server keeps this one's place. None if it keeps no order. */
  orderOf(event: string): string | undefined;
  /** Whether no event can reach it now. */
  isCutOff(): boolean;
  /** Only a Skerry connection has streams and rooms. */
  skerry?: {
    subscribe(stream: string, from: SubscribeOptions["from"]): Promise<void>;
    join(room: string, state: unknown): Promise<void>;
    /** Whether it follows the stream or room that such events come from. */
    hears(event: string): boolean;
    /** Resolves once all has been received that the event's stream holds now. */
    catchUp(event: string): Promise<void>;
  };
  close(): unknown;
}

export interface ConnectionOwner {
  /** Gives up on connecting. */
  signal: AbortSignal;
  receive(event: string, ...data: unknown[]): void;
  /** A fault that no step was waiting for. */
  fail(error: unknown): void;
}

export type Dial = (url: string, options: object, owner: ConnectionOwner) => Promise<Connection>;

import type { PipeHint, PipeRequests } from "../pipe/packet.js";
import type { WireError } from "./errors.js";
import type { Limits } from "./limits.js";

export const PROTOCOL_VERSION = 1;

/** A client offers both as WebSocket subprotocols, the only request header that a browser lets it set. */
export const SUBPROTOCOL = "skerry.v1";
export const TOKEN_PREFIX = "token.";

/** Where a reader stands: the next offset it wants, and the epoch of the entry before that. */
export interface Position {
  offset: number;
  epoch: number;
}

export type Start =
  "start" | "now" | { offset: number; epoch?: number } | { last: number } | { time: number };

/** One slice of a message too large for a frame. `id` is that message's own. */
export interface Part {
  t: "part";
  id: number;
  index: number;
  count: number;
  text: string;
  /** From the relay only. Equal for equal messages, so that parts of a repeated reply fill each other's holes. */
  digest?: string;
}

/** What a client asks. Each is sent with an `id`, which its reply carries. */
export interface Requests extends PipeRequests {
  hello: { fields: object; reply: Welcome };
  renew: { fields: { token: string }; reply: Welcome };
  ping: { fields: { streams: string[] }; reply: (Position | null)[] };
  call: { fields: { route: string; input?: unknown; timeoutMs?: number }; reply: unknown };
  cancel: { fields: { call: number }; reply: undefined };
  append: {
    fields: { stream: string; producer: string; seq: number; ageMs?: number; values: unknown[] };
    /** The offset of the first value. */
    reply: number;
  };
  read: { fields: { stream: string; from: Start; limit?: number; follow?: boolean }; reply: WirePage };
  unfollow: { fields: { stream: string }; reply: undefined };
  join: {
    fields: { room: string; state?: unknown; rev: number; ttlMs: number; changed?: boolean; digest?: string };
    reply: Roster;
  };
  leave: { fields: { room: string; rev: number }; reply: undefined };
  send: { fields: { room: string; value?: unknown }; reply: undefined };
}

export type RequestType = keyof Requests;
export type WireRequest<Type extends RequestType = RequestType> = {
  [T in Type]: { t: T; id: number } & Requests[T]["fields"];
}[Type];

export interface Welcome {
  subject: string;
  permissions: string[];
  /** Relative, since the client's clock may be wrong. */
  expiresInMs: number;
  limits: Limits;
  /** The routes that may be sent again when their outcome is unknown. */
  idempotent: string[];
}

export interface WirePage {
  /** The offset of the first entry. */
  offset: number;
  /** The epoch of the entry before it. */
  after: number;
  entries: [epoch: number, value: unknown][];
  /** The offset that the stream's next entry will get. */
  next: number;
  /** Present when the page does not continue from the position that was asked for. */
  gap?: "retention" | "lost";
}

export interface WireMember {
  id: string;
  /** Orders one member's changes. */
  rev: number;
  subject: string;
  state?: unknown;
}

export interface Roster {
  /** The asker's own member id. */
  self: string;
  digest: string;
  /** Left out when the asker's digest is still right. */
  members?: WireMember[];
}

/** Hints, which may be lost, repeated or out of order. */
export type Hint =
  | PipeHint
  | { t: "entries"; stream: string; offset: number; after: number; epoch: number; values: unknown[] }
  | { t: "head"; stream: string; offset: number; epoch: number }
  | { t: "member"; room: string; member: WireMember }
  | { t: "left"; room: string; member: Pick<WireMember, "id" | "rev"> }
  /** `key` tells a repeated message from a new one. */
  | { t: "message"; room: string; key: string; from?: Pick<WireMember, "id" | "subject">; value?: unknown };

export type Reply =
  | { t: "ok"; id: number; value?: unknown }
  /** Without an id, the fault is in a frame as a whole. */
  | { t: "error"; id?: number; error: WireError }
  /** The connection's token was not accepted, so the request was never started. */
  | { t: "refused"; id: number; error: WireError }
  /** A part of the request is in the store. */
  | { t: "received"; id: number; index: number }
  | { t: "progress"; id: number; n: number; value?: unknown };

/** The server is about to stop: let running calls finish, then connect again. */
export interface Drain {
  t: "drain";
}

export type RelayMessage = Reply | Hint | Part | Drain;

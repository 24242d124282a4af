import { SkerryError } from "./errors.js";

/** API Gateway refuses a larger frame, and browsers cannot choose how a message is cut into frames. */
export const FRAME_BYTES = 32 * 1024;

/** API Gateway ends every connection after two hours, so nothing kept for one need outlive this. */
export const CONNECTION_LIFETIME_MS = 2 * 3_600_000;

/** Leaves a second of API Gateway's 29 to send the reply. */
export const LONGEST_CALL_MS = 28_000;

export interface Limits {
  /** One message, rejoined from its parts. Default 4 MiB, which stays under Lambda's 6 MB payload. */
  messageBytes: number;
  /** Nesting of a value. Default 64: deeper JSON overflows the stack of recursive validators. */
  jsonDepth: number;
  /** Streams and rooms that one connection follows. Default 1,000: each costs a read per heartbeat. */
  subscriptions: number;
  /** Connections present in one room. Default 1,000: each change is pushed to all of them. */
  roomMembers: number;
  /** One member's presence state. Default 2 KiB, so that a full room's roster fits one message. */
  presenceBytes: number;
  /** A call's deadline when the caller gives none. Default 10 s, at most 28 s. */
  callTimeoutMs: number;
  /** How often a client proves the link and checks its positions. Default 20 s. */
  heartbeatMs: number;
  /** Age at which a stream drops an entry. Default 7 days. */
  retentionMs: number;
  /** Size at which a stream drops its oldest entries. Default 64 MiB. */
  retentionBytes: number;
  /** How long a producer is remembered, and so how long an append can be retried. Default 24 hours. */
  duplicateWindowMs: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = {
  messageBytes: 4 * 1024 * 1024,
  jsonDepth: 64,
  subscriptions: 1000,
  roomMembers: 1000,
  presenceBytes: 2048,
  callTimeoutMs: 10_000,
  heartbeatMs: 20_000,
  retentionMs: 7 * 86_400_000,
  retentionBytes: 64 * 1024 * 1024,
  duplicateWindowMs: 86_400_000,
};

export function limitExceeded(what: string, limit: string, value: number): SkerryError {
  return new SkerryError("limit_exceeded", `${what} is over the limit ${limit} (${value}).`, {
    data: { limit, value },
  });
}

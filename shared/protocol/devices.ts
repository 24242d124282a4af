import type { WireError } from "./errors.js";

/** A device's tokens have this before its id as their subject. */
export const DEVICE_SUBJECT = "device:";

/** The text that the identity key signs to prove itself. The purpose keeps one proof from serving as the other. */
export function proofText(purpose: "enrolment" | "challenge", token: string): string {
  return `skerry ${purpose} 1\n${token}`;
}

/** The reply of `POST /_skerry/devices/token`. */
export interface DeviceSession {
  token: string;
  expiresInMs: number;
  relayUrl: string;
  /** The cloud's time, in epoch milliseconds. */
  now: number;
}

/** A value of `devices/<id>/commands`. Times are ISO 8601. */
export interface QueuedCommand {
  id: string;
  name: string;
  input?: unknown;
  /** The subject that sent it. */
  by: string;
  at: string;
  expiresAt: string;
}

/** How a command ended. "unknown": it was begun, and may or may not have had its effect. */
export type CommandOutcome =
  | { state: "done"; result?: unknown }
  | { state: "failed" | "unknown"; error: Pick<WireError, "code" | "message"> }
  | { state: "expired" };

/** Where a command stands. Once it has ended, this is a value of `devices/<id>/results`. */
export type CommandStatus = { id: string } & (
  { state: "queued" | "running" } | (CommandOutcome & { at?: string })
);

/** The reply of `skerry.devices.claim`. "interrupted": an earlier run of the agent had claimed it. */
export type Claim = "granted" | "interrupted" | "ended";

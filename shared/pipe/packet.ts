import type { WireError } from "../protocol/errors.js";

/** In base64, with the rest of its packet and the longest route, it just fits a frame. */
export const SEGMENT_BYTES = 22 * 1024;

/** How far a writer may be ahead of its reader, in segments: about 1 MiB. */
export const WINDOW = 48;

/** What the two ends of a pipe say to each other. Any packet may be lost, late or repeated. */
export interface Packet {
  /** The dialer has heard nothing yet, so this may be the first that the listener learns of the pipe. */
  open?: boolean;
  /** The number of the segment in `data`, from 0. */
  seq?: number;
  /** Base64. */
  data?: string;
  /** No segment follows this one. */
  last?: boolean;
  /** The sender's clock. It asks for an answer, whose `echo` it becomes. */
  stamp?: number;
  /** The latest stamp that has arrived. A segment sent well before it, and not acknowledged, is lost. */
  echo?: number;
  /** Every segment before this one has arrived. */
  ack?: number;
  /** Later segments that have arrived too. */
  held?: number[];
  /** Segments before this one may be sent. */
  limit?: number;
  /** The pipe is broken off, for this reason. */
  reset?: WireError;
}

export type Side = "dialer" | "listener";
export type PipeKind = "tunnel" | "shell" | "fetch";

/** A packet on its way. `route` is the pipe's identity, which the cloud has sealed. */
export interface Parcel {
  route: string;
  from: Side;
  packet: Packet;
  /** Who dialled. The cloud adds it to a packet that opens a pipe. */
  caller?: string;
}

export interface Route {
  kind: PipeKind;
  name: string;
  /** When the cloud made it, in epoch milliseconds. */
  at: number;
  /** The addresses of its ends. */
  dialer: string;
  listener: string;
}

export function routeText({ kind, name, at, dialer, listener }: Route): string {
  return [kind, name, at.toString(36), dialer, listener].join(" ");
}

/** Does not check the seal that follows the fields. */
export function parseRoute(route: string): Route {
  const [kind, name = "", at = "", dialer = "", listener = ""] = route.split(" ");
  return { kind: kind as PipeKind, name, at: parseInt(at, 36), dialer, listener };
}

export const otherSide = (side: Side): Side => (side === "dialer" ? "listener" : "dialer");

/** A file that the cloud may keep, and serve in a tunnel's place. */
export interface StaticFile {
  /** In hexadecimal. */
  sha256: string;
  /** Its Content-Type. */
  type: string;
  /** Its Content-Security-Policy. Default: none. */
  policy?: string;
}

/** `end` is a client's own id for itself, which outlasts its sockets. `rev` orders what it says about it. */
interface Held {
  end: string;
  rev: number;
  kind: "tunnel" | "shell";
  name: string;
}

/** The pipes' share of the wire protocol. */
export interface PipeRequests {
  attach: { fields: Pick<Held, "end" | "rev">; reply: undefined };
  listen: {
    /** A renewal keeps the settings, and does not take the name back from a later listener. */
    fields: Held & { isRenewal?: boolean; isPublic?: boolean; files?: Record<string, StaticFile> };
    reply: { url?: string };
  };
  unlisten: { fields: Held; reply: undefined };
  /** The reply is the route. */
  dial: { fields: { end: string; kind: "shell" | "fetch"; name: string }; reply: string };
  /** It gets no reply. */
  packet: { fields: Omit<Parcel, "caller">; reply: never };
}

export type PipeHint = ({ t: "packet" } & Parcel) | { t: "displaced"; kind: Held["kind"]; name: string };

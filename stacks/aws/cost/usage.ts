/** What a fleet does in a month, counted from the protocol. A test counts the same on the real agent and client. */
import { CONNECTION_LIFETIME_MS, FRAME_BYTES, type Limits } from "../../../shared/protocol/limits.js";

export const HOURS = 730;
const MONTH_MS = HOURS * 3_600_000;

export interface Fleet {
  devices: number;
  /** Between one device's readings. */
  intervalSeconds: number;
  /** Pages that are open around the clock. */
  viewers: number;
  /** Devices that each page follows. */
  follows: number;
  /** One reading, as JSON. */
  readingBytes: number;
}

/** Messages are frames in both directions. Each frame from a client is an invocation. */
export const COUNTS = {
  /** An upload and its answer, a keep-alive, or any other request. */
  request: { invocations: 1, messages: 2 },
  /** The authorizer, `$connect` and `$disconnect`; a greeting; following again, and a device's check of its place. */
  connection: { invocations: 6, messages: 6 },
};

/** What Redis takes for each byte of a reading that was stored on its own. */
export const MEMORY_PER_BYTE = 1.35;

const AGENT = { keepAliveMs: 5 * 60_000, heartbeatMs: 3_600_000, signInMs: 6 * 3_600_000 };
const PAGE_TOKEN_MS = 13 * 60_000;
// The headers, signature and TLS of one push and its answer, which cross the NAT gateway.
const PUSH_OVERHEAD_BYTES = 2000;

export interface Usage {
  readings: number;
  invocations: number;
  messages: number;
  httpRequests: number;
  connectionMinutes: number;
  pushedBytes: number;
  natBytes: number;
  /** Once retention has been reached. */
  storedBytes: number;
  /** Requests to API Gateway, pushes among them, as its quota counts them. */
  requestsPerSecond: number;
}

export function usageOf(fleet: Fleet, limits: Limits): Usage {
  const { devices, viewers, readingBytes } = fleet;
  const every = (ms: number): number => MONTH_MS / ms;
  const intervalMs = fleet.intervalSeconds * 1000;
  const readings = devices * every(intervalMs);
  const deliveries = viewers * Math.min(fleet.follows, devices) * every(intervalMs);
  const connections = (devices + viewers) * every(CONNECTION_LIFETIME_MS);
  const renewals = viewers * every(PAGE_TOKEN_MS);
  const requests =
    readings +
    devices * (every(AGENT.keepAliveMs) + every(AGENT.heartbeatMs)) +
    viewers * every(limits.heartbeatMs) +
    renewals;
  const httpRequests = devices * 2 * every(AGENT.signInMs) + renewals;
  // A reading that does not fit a frame is sent in several, and each viewer fetches it likewise.
  const furtherFrames = (Math.ceil(readingBytes / FRAME_BYTES) - 1) * (readings + deliveries);

  const sum = (kind: "invocations" | "messages"): number =>
    (requests + furtherFrames) * COUNTS.request[kind] + connections * COUNTS.connection[kind];
  const messages = sum("messages") + deliveries;
  const kept = Math.min(limits.retentionMs / intervalMs, limits.retentionBytes / readingBytes);
  return {
    readings,
    invocations: sum("invocations") + httpRequests,
    messages,
    httpRequests,
    connectionMinutes: (devices + viewers) * HOURS * 60,
    pushedBytes: deliveries * readingBytes,
    natBytes: (requests + deliveries) * PUSH_OVERHEAD_BYTES + deliveries * readingBytes,
    storedBytes: devices * kept * readingBytes * MEMORY_PER_BYTE,
    requestsPerSecond: (messages + httpRequests) / (MONTH_MS / 1000),
  };
}

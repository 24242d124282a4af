import { SkerryError } from "../../shared/protocol/errors.js";
import type { Store } from "../store/store.js";

export interface RateLimit {
  /** Requests that one subject may make in a window, over all its connections and HTTP. */
  requests: number;
  /** The window. */
  perMs: number;
}

/** Counts requests, in the store since no one instance sees them all. Returns how many of them may run. */
export async function admit(
  store: Store,
  limit: RateLimit,
  subject: string,
  requests: number,
): Promise<number> {
  const before = (await store.increment(`requests/${subject}`, requests, limit.perMs)) - requests;
  return Math.max(0, Math.min(requests, limit.requests - before));
}

export function throttled({ requests, perMs }: RateLimit): SkerryError {
  const message = `Over the rateLimit of ${requests} requests in ${perMs} ms. Slow down.`;
  return new SkerryError("throttled", message, { data: { retryAfterMs: perMs } });
}

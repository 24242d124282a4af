import type { Socket } from "node:net";
import { backoffMs } from "../../shared/flow/timing.js";
import { dialOver, type Link } from "./link.js";

// Less than a TLS handshake's certificates, and more than a refusal.
export const COSTLY_BYTES = 1024;
const FREE_ATTEMPTS = 8;
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [10_000, 10 * 60_000];

/**
 * A link that notes what failed attempts to connect cost. A dead network is tried again within seconds, which is
 * free; a cloud that shakes hands and then fails would, at that pace, use up a month's data in hours.
 */
export class Attempts implements Link {
  readonly name: string;
  readonly #link: Link;
  #latest: Socket | undefined;
  #costly = 0;

  constructor(link: Link) {
    this.name = link.name;
    this.#link = link;
  }

  dial(host: string, port: number): Socket {
    return (this.#latest = dialOver(this.#link, host, port));
  }

  succeeded(): void {
    this.#latest = undefined;
    this.#costly = 0;
  }

  /** How long to wait before the next attempt, beyond the client's own backoff. */
  pauseMs(): number {
    const wasCostly = (this.#latest?.bytesRead ?? 0) >= COSTLY_BYTES;
    this.#latest = undefined;
    if (!wasCostly || ++this.#costly <= FREE_ATTEMPTS) return 0;
    return backoffMs(this.#costly - FREE_ATTEMPTS, FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
  }
}

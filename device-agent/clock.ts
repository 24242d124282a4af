// A smaller difference may be nothing but the delay of the link.
const TOLERANCE_MS = 2000;

/**
 * The agent's time. It starts from the system's clock and then runs steadily, whatever that clock does; only
 * the cloud sets it.
 */
export class Clock {
  #originMs = Date.now() - performance.now();

  now(): number {
    return Math.round(this.#originMs + performance.now());
  }

  iso(): string {
    return new Date(this.now()).toISOString();
  }

  /** Takes the cloud's time from a reply to a request made at `askedAt`. Gives the correction, mostly 0. */
  set(cloudNow: number, askedAt: number): number {
    const now = this.now();
    if (cloudNow >= askedAt - TOLERANCE_MS && cloudNow <= now + TOLERANCE_MS) return 0;
    const correctionMs = Math.round(cloudNow - (askedAt + now) / 2);
    this.#originMs += correctionMs;
    return correctionMs;
  }
}

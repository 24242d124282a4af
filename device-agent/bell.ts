/** Wakes a loop that waits for work. A ring while nobody waits is kept for the next wait. */
export class Bell {
  #rung = false;
  #wake: (() => void) | undefined;

  ring(): void {
    this.#rung = true;
    this.#wake?.();
  }

  /** Resolves true at a ring, and false if the signal aborts or the time runs out first. */
  async wait(signal: AbortSignal, timeoutMs?: number): Promise<boolean> {
    if (!this.#rung && !signal.aborted) {
      let wake!: () => void;
      const woken = new Promise<void>((resolve) => (wake = this.#wake = resolve));
      const timer = timeoutMs === undefined ? undefined : setTimeout(wake, timeoutMs);
      signal.addEventListener("abort", wake);
      await woken;
      signal.removeEventListener("abort", wake);
      clearTimeout(timer);
    }
    const rung = this.#rung;
    this.#rung = false;
    return rung;
  }
}

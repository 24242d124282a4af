import { Emitter } from "../../shared/flow/emitter.js";
import { backoffMs } from "../../shared/flow/timing.js";
import { messageOf } from "../../shared/protocol/errors.js";
import { Bell } from "../bell.js";
import type { FailoverConfig } from "./settings.js";

/** "standby": not tried, since a better link works. "recovering": it answers, but failed a short while ago. */
export type LinkState = "standby" | "working" | "recovering" | "down";

const FIRST_RETRY_MS = 1000;
// A link that flaps has to work for up to 2^6 times as long before it is trusted.
const MOST_DOUBLINGS = 6;
// A dead network is nearly free to try. A cloud that shakes hands and then fails is not.
const COSTLY_SLOWDOWN = 10;

/** Whether a link works. Probes cost money, so it makes one only while the answer is wanted and in doubt. */
export class Health extends Emitter<{ change: []; failed: [fault: string] }> {
  state: LinkState = "standby";
  fault: string | undefined;
  readonly #bell = new Bell();
  #isWanted = false;
  #probing: AbortController | undefined;
  /** Failures in a row, and how often it has lately gone from answering to failing. */
  #failures = 0;
  #drops = 0;
  #answeringSince = 0;

  constructor(
    private readonly probe: (signal: AbortSignal) => Promise<void>,
    private readonly timing: Required<FailoverConfig>,
    private readonly wasCostly: () => boolean,
  ) {
    super();
  }

  want(isWanted: boolean): void {
    if (isWanted === this.#isWanted) return;
    this.#isWanted = isWanted;
    this.#probing?.abort();
    if (isWanted) this.#bell.ring();
    else [this.state, this.fault] = ["standby", undefined];
  }

  /** Has it probed now, unless a probe is under way. */
  doubt(): void {
    if (!this.#probing) this.#bell.ring();
  }

  /** Has it probed afresh, since what a probe under way will find no longer holds. */
  retry(): void {
    this.#probing?.abort();
    this.#bell.ring();
  }

  fail(fault: string): void {
    if (!this.#isWanted) return;
    this.#probing?.abort();
    if (this.state === "working" || this.state === "recovering") {
      const wasSteady = this.#answeringMs > this.timing.settleMs * 2 ** (MOST_DOUBLINGS + 1);
      this.#drops = wasSteady ? 1 : this.#drops + 1;
    }
    const isNews = this.state !== "down";
    [this.state, this.fault] = ["down", fault];
    if (isNews) this.emit("failed", fault);
    this.emit("change");
  }

  async run(signal: AbortSignal): Promise<void> {
    let wake = new AbortController();
    // A failure told from outside ends an endless wait, but is no reason to probe at once.
    this.on("failed", () => wake.abort());
    signal.addEventListener("abort", () => (this.#probing?.abort(), wake.abort()));
    while (!signal.aborted) {
      wake = new AbortController();
      const wasRung = await this.#bell.wait(wake.signal, this.#nextProbeMs());
      if (this.#isWanted && !signal.aborted && (wasRung || !wake.signal.aborted)) await this.#probeOnce();
    }
  }

  get #answeringMs(): number {
    return performance.now() - this.#answeringSince;
  }

  get #settleMs(): number {
    return this.timing.settleMs * 2 ** Math.min(Math.max(this.#drops - 1, 0), MOST_DOUBLINGS);
  }

  #nextProbeMs(): number | undefined {
    if (this.state === "recovering") return Math.max(0, this.#settleMs - this.#answeringMs) + 1;
    if (this.state !== "down") return undefined;
    const longestMs = this.timing.retryMs * (this.wasCostly() ? COSTLY_SLOWDOWN : 1);
    return backoffMs(Math.max(this.#failures, this.#drops), FIRST_RETRY_MS, longestMs);
  }

  async #probeOnce(): Promise<void> {
    const { signal } = (this.#probing = new AbortController());
    const fault = await this.probe(signal).then(() => undefined, messageOf);
    this.#probing = undefined;
    if (signal.aborted) return;
    this.#failures = fault === undefined ? 0 : this.#failures + 1;
    if (fault !== undefined) return this.fail(fault);
    if (this.state === "down" || this.state === "standby") this.#answeringSince = performance.now();
    const isUnproved = this.state === "down" || this.state === "recovering";
    this.state = isUnproved && this.#answeringMs < this.#settleMs ? "recovering" : "working";
    this.fault = undefined;
    this.emit("change");
  }
}

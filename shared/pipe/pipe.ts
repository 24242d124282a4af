import { SkerryError, fromWire } from "../protocol/errors.js";
import { SEGMENT_BYTES, type Packet } from "./packet.js";
import type { Path } from "./path.js";
import { nextTurn } from "./platform.js";
import { Receiver } from "./receiver.js";
import { Sender } from "./sender.js";

export interface PipeOptions {
  path: Path;
  isDialer: boolean;
  /** The longest wait between two checks that the other end is still there. */
  probeMs: number;
  send(packet: Packet): void;
  /** `farewell` answers whatever the other end still asks. */
  onOver(farewell: Packet): void;
}

// Outlasts a reconnection over a poor link.
const SILENCE_MS = 60_000;
const FIRST_IDLE_PROBE_MS = 1000;

/**
 * One end of an ordered, flow-controlled byte stream, over packets that may be lost, late or repeated.
 * A timer never sends data again: it asks what has arrived. So a slow link is not sent anything twice.
 */
export class Pipe {
  readonly #broken = new AbortController();
  /** Aborts if the pipe is broken off, at either end, with a SkerryError as its reason. */
  readonly signal = this.#broken.signal;
  /** Resolves once both directions have ended and been acknowledged, or the pipe is broken off. */
  readonly over: Promise<void>;
  readonly #sender: Sender;
  readonly #receiver = new Receiver();
  readonly #startedAt = performance.now();
  readonly #waiters: (() => void)[] = [];
  #resolveOver!: () => void;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #heardAt: number | undefined;
  #askedAt = 0;
  #probes = 0;
  #idleProbes = 0;
  #owesProbe: boolean;
  #isFlushDue = false;
  #isOver = false;

  constructor(private readonly options: PipeOptions) {
    this.#sender = new Sender(options.path);
    this.#owesProbe = options.isDialer;
    this.over = new Promise((resolve) => (this.#resolveOver = resolve));
    this.#flushSoon();
  }

  /** Whether `end` has been called. */
  get isEnded(): boolean {
    return this.#sender.isEnded;
  }

  /** Resolves when there is room for more. The bytes must not be changed afterwards. */
  async write(bytes: Uint8Array): Promise<void> {
    this.signal.throwIfAborted();
    if (this.isEnded) throw new SkerryError("closed", "The pipe has been ended.");
    this.#sender.add(bytes);
    this.#flushSoon();
    while (this.#sender.queuedBytes > 8 * SEGMENT_BYTES) await this.#change();
    this.signal.throwIfAborted();
  }

  /** Ends this direction, after what has been written. */
  end(): void {
    this.#sender.isEnded = true;
    this.#flushSoon();
  }

  /** The next bytes, or undefined at the end. What had arrived in order is read before a break is thrown. */
  async read(): Promise<Uint8Array | undefined> {
    while (!this.#receiver.isDrained) {
      const bytes = this.#receiver.take();
      if (this.#receiver.owesReport) this.#flushSoon();
      if (bytes?.length) return bytes;
      if (bytes) continue;
      this.signal.throwIfAborted();
      await this.#change();
    }
    return undefined;
  }

  /** Breaks the pipe off and tells the other end, unless both directions are through already. */
  abort(error: SkerryError = new SkerryError("cancelled", "The other end left.")): void {
    if (this.#receiver.isComplete && this.#sender.isDone) this.#flush();
    if (this.#isOver) return;
    const reset = { code: error.code, message: error.message.slice(0, 1000) };
    this.options.send({ reset });
    this.#finish({ reset }, error);
  }

  receive(packet: Packet): void {
    if (packet.reset) return this.#finish({ reset: packet.reset }, fromWire(packet.reset));
    [this.#heardAt, this.#probes] = [this.#now(), 0];
    if (packet.seq !== undefined) this.#idleProbes = 0;
    this.#sender.acknowledge(packet, this.#heardAt);
    this.#receiver.accept(packet);
    this.#wake();
    this.#flushSoon();
  }

  /** Asks the other end at once what it has: for when a connection has come back. */
  probe(): void {
    this.#owesProbe = true;
    this.#flushSoon();
  }

  #now(): number {
    return Math.round(performance.now() - this.#startedAt);
  }

  #change(): Promise<void> {
    return new Promise((resolve) => this.#waiters.push(resolve));
  }

  #wake(): void {
    for (const resolve of this.#waiters.splice(0)) resolve();
  }

  /** Waits a turn, so that a short answer, its end and the acknowledgement of its request share a packet. */
  #flushSoon(): void {
    if (this.#isFlushDue) return;
    this.#isFlushDue = true;
    nextTurn(() => this.#flush());
  }

  #flush(): void {
    this.#isFlushDue = false;
    if (this.#isOver) return;
    const { send, isDialer } = this.options;
    const stamp = this.#now();
    const open = (isDialer && this.#heardAt === undefined) || undefined;
    const packets = this.#sender.take(stamp);
    if (packets.length > 0) this.#idleProbes = 0;
    else if (this.#owesProbe) packets.push({});
    for (const packet of packets) send({ ...packet, ...this.#receiver.report(), stamp, open });
    if (packets.length > 0) [this.#askedAt, this.#owesProbe] = [stamp, false];
    if (this.#receiver.owesReport) send(this.#receiver.report());
    if (this.#receiver.isComplete && this.#sender.isDone) return this.#finish(this.#receiver.report());
    this.#wake();
    this.#watch();
  }

  #watch(): void {
    const { path, probeMs, isDialer } = this.options;
    const heardAt = this.#heardAt ?? 0;
    const isWaiting = this.#sender.isWaiting || (isDialer && this.#heardAt === undefined);
    // A writer that waits for a slow reader gets answers, but no news.
    const dueAt = isWaiting
      ? this.#askedAt + Math.min(path.patienceMs * 2 ** Math.max(this.#probes, this.#idleProbes - 2), probeMs)
      : Math.max(this.#askedAt, heardAt) + Math.min(FIRST_IDLE_PROBE_MS * 2 ** this.#idleProbes, probeMs);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => {
        // A process that was suspended asks before it concludes anything.
        if (this.#probes > 2 && this.#now() - heardAt > SILENCE_MS) {
          return this.abort(
            new SkerryError("deadline_exceeded", "The other end has been silent for a minute."),
          );
        }
        this.#probes++;
        if (!this.#sender.hasInFlight) this.#idleProbes++;
        this.probe();
      },
      Math.max(0, dueAt - this.#now()),
    );
  }

  #finish(farewell: Packet, error?: SkerryError): void {
    if (this.#isOver) return;
    this.#isOver = true;
    clearTimeout(this.#timer);
    this.#sender.discard();
    this.options.onOver(farewell);
    if (error) this.#broken.abort(error);
    this.#wake();
    this.#resolveOver();
  }
}

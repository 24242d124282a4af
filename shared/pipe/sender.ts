import { SEGMENT_BYTES, WINDOW, type Packet } from "./packet.js";
import type { Path } from "./path.js";
import { toBase64 } from "./platform.js";

interface Segment {
  packet: Pick<Packet, "seq" | "data" | "last">;
  bytes: number;
  /** Undefined once it is known to be lost. */
  sentAt: number | undefined;
}

// A pipe may always have this many under way, so that none waits for another's share of the path.
const OWN_SEGMENTS = 2;

/** The writing half of a pipe: cuts bytes into segments, and keeps each until it is acknowledged. */
export class Sender {
  queuedBytes = 0;
  isEnded = false;
  readonly #queue: Uint8Array[] = [];
  readonly #unacknowledged = new Map<number, Segment>();
  #next = 0;
  #limit = WINDOW;
  #echo = -1;
  #hasSentLast = false;

  constructor(private readonly path: Path) {}

  /** Whether it waits for the other end: for an acknowledgement, or for room. */
  get isWaiting(): boolean {
    return this.hasInFlight || this.#hasMore;
  }

  get hasInFlight(): boolean {
    return this.#unacknowledged.size > 0;
  }

  get isDone(): boolean {
    return this.#hasSentLast && !this.hasInFlight;
  }

  get #hasMore(): boolean {
    return this.queuedBytes > 0 || (this.isEnded && !this.#hasSentLast);
  }

  add(bytes: Uint8Array): void {
    if (bytes.length > 0) this.#queue.push(bytes);
    this.queuedBytes += bytes.length;
  }

  /** What may be sent now: the segments that were lost, then new ones. */
  take(now: number): Packet[] {
    const mayGo = (): boolean => this.path.hasRoom || this.#unacknowledged.size < OWN_SEGMENTS;
    while (this.#hasMore && this.#next < this.#limit && mayGo()) this.#cut();
    const due = [...this.#unacknowledged.values()].filter(({ sentAt }) => sentAt === undefined);
    return due.map((segment) => ((segment.sentAt = now), segment.packet));
  }

  acknowledge({ ack = 0, held = [], limit = 0, echo = -1 }: Packet, now: number): void {
    this.#limit = Math.max(this.#limit, limit);
    let bytes = 0;
    for (const [seq, segment] of this.#unacknowledged) {
      if (seq < ack || held.includes(seq)) {
        bytes += segment.bytes;
        this.#unacknowledged.delete(seq);
      } else if ((segment.sentAt ?? Infinity) + this.path.reorderMs < echo) segment.sentAt = undefined;
    }
    this.path.inFlightBytes -= bytes;
    if (echo > now || echo < this.#echo || (echo === this.#echo && bytes === 0)) return;
    this.#echo = echo;
    if (echo >= 0) this.path.measure(now - echo, bytes);
  }

  discard(): void {
    this.acknowledge({ ack: Infinity }, -Infinity);
    this.#queue.length = this.queuedBytes = 0;
  }

  /** Takes up to this many bytes from the first chunk in the queue. */
  #slice(most: number): Uint8Array {
    const chunk = this.#queue[0] ?? new Uint8Array(0);
    if (chunk.length <= most) this.#queue.shift();
    else this.#queue[0] = chunk.subarray(most);
    return chunk.subarray(0, most);
  }

  #cut(): void {
    const bytes = Math.min(this.queuedBytes, SEGMENT_BYTES);
    const first = this.#slice(bytes);
    const data = first.length === bytes ? first : new Uint8Array(bytes);
    for (let [slice, filled] = [first, 0]; data !== first; slice = this.#slice(bytes - filled)) {
      data.set(slice, filled);
      if ((filled += slice.length) === bytes) break;
    }
    this.queuedBytes -= bytes;
    this.path.inFlightBytes += bytes;
    this.#hasSentLast = this.isEnded && this.queuedBytes === 0;
    const packet = { seq: this.#next++, data: toBase64(data), last: this.#hasSentLast || undefined };
    this.#unacknowledged.set(packet.seq, { packet, bytes, sentAt: undefined });
  }
}

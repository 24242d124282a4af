import { WINDOW, type Packet } from "./packet.js";
import { fromBase64 } from "./platform.js";

/** The reading half of a pipe: puts segments in order, drops repeats, and holds at most a window of them. */
export class Receiver {
  /** Whether the other end is due a report. */
  owesReport = false;
  readonly #segments = new Map<number, string>();
  #taken = 0;
  #next = 0;
  #count = Infinity;
  #echo: number | undefined;
  #reportedLimit = WINDOW;

  /** Whether every segment has arrived. */
  get isComplete(): boolean {
    return this.#next >= this.#count;
  }

  /** Whether every segment has been read. */
  get isDrained(): boolean {
    return this.#taken >= this.#count;
  }

  accept({ seq, data = "", last, stamp }: Packet): void {
    if (stamp !== undefined) [this.owesReport, this.#echo] = [true, Math.max(stamp, this.#echo ?? 0)];
    if (seq === undefined || seq < this.#next || seq >= Math.min(this.#taken + WINDOW, this.#count)) return;
    this.#segments.set(seq, data);
    if (last) this.#count = seq + 1;
    while (this.#segments.has(this.#next)) this.#next++;
  }

  /** The next segment, if it has arrived. */
  take(): Uint8Array | undefined {
    if (this.#taken >= this.#next) return undefined;
    const data = this.#segments.get(this.#taken) as string;
    this.#segments.delete(this.#taken++);
    if (!this.isComplete && this.#taken + WINDOW - this.#reportedLimit >= WINDOW / 4) this.owesReport = true;
    return fromBase64(data);
  }

  report(): Packet {
    const held = [...this.#segments.keys()].filter((seq) => seq > this.#next);
    [this.owesReport, this.#reportedLimit] = [false, this.#taken + WINDOW];
    return {
      ack: this.#next,
      held: held.length ? held : undefined,
      limit: this.#reportedLimit,
      echo: this.#echo,
    };
  }
}

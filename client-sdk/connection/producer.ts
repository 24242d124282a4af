import { hasCode } from "../../shared/protocol/errors.js";
import { WHOLE_MESSAGE_BYTES } from "../../shared/protocol/frames.js";
import type { Session } from "./session.js";

interface Waiting {
  text: string;
  bytes: number;
  resolve(offset: number): void;
  reject(error: unknown): void;
}

export type OnLost = (loss: { stream: string }) => void;

/** Room for a message's fields other than its payload. */
export const FIELDS_BYTES = 512;

// 128 random bits. `randomUUID` is missing on plain HTTP pages, such as a device's own.
const newId = (): string => crypto.getRandomValues(new BigUint64Array(2)).join("-");

/**
 * Appends one client's values to one stream, in order and once each. One batch is in flight at a time, and
 * what is appended meanwhile forms the next: a lone value leaves at once, and a busy stream fills its frames.
 */
export class Producer {
  #id = newId();
  #seq = 0;
  #waiting: Waiting[] = [];
  #isRunning = false;
  #acknowledgedAt = 0;
  /** The last append, which settles after all before it. */
  latest: Promise<number> | undefined;

  constructor(
    private readonly session: Session,
    private readonly stream: string,
    private readonly onLost: OnLost,
  ) {}

  append(text: string, bytes: number): Promise<number> {
    return (this.latest = new Promise((resolve, reject) => {
      this.#waiting.push({ text, bytes, resolve, reject });
      if (!this.#isRunning) void this.#run();
    }));
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    // Lets the rest of this tick's appends join the first.
    await Promise.resolve();
    while (this.#waiting.length > 0) {
      const queue = this.#waiting;
      this.#waiting = [];
      for (let start = 0, end = 0; start < queue.length; start = end) {
        let bytes = FIELDS_BYTES;
        do bytes += (queue[end++] as Waiting).bytes + 1;
        while (bytes + (queue[end]?.bytes ?? Infinity) < WHOLE_MESSAGE_BYTES);
        await this.#send(queue.slice(start, end));
        // A long queue must not keep what has been acknowledged.
        queue.fill(undefined as never, start, end);
      }
    }
    this.#isRunning = false;
  }

  async #send(batch: Waiting[]): Promise<void> {
    const values = batch.map(({ text }) => text).join();
    let sentAt: [number, number] | undefined;
    const fields = (): string => {
      sentAt ??= [Date.now(), performance.now()];
      // One clock can be set back and the other stops in sleep; the greater age is the safe one.
      const ageMs = Math.round(Math.max(Date.now() - sentAt[0], performance.now() - sentAt[1]));
      return `"stream":"${this.stream}","producer":"${this.#id}","seq":${this.#seq},"ageMs":${ageMs},"values":[${values}]`;
    };
    try {
      const offset = await this.session.request("append", undefined as never, { fields });
      this.#seq++;
      this.#acknowledgedAt = Date.now();
      batch.forEach(({ resolve }, i) => resolve(offset + i));
    } catch (error) {
      // A failed batch's number is never used again: a late copy of it could pass for the next batch.
      [this.#id, this.#seq] = [newId(), 0];
      if (!hasCode(error, "out_of_order")) return batch.forEach(({ reject }) => reject(error));
      // The relay has forgotten this producer's last batch, and so has stored nothing of this one.
      // It may do so after the duplicate window. Before that, the store has lost the batch.
      if (Date.now() - this.#acknowledgedAt < this.session.welcome.limits.duplicateWindowMs)
        queueMicrotask(() => this.onLost({ stream: this.stream }));
      return this.#send(batch);
    }
  }
}

import { join } from "node:path";
import { DEVICE_STREAMS, RECORD_BYTES, recordFault, type DeviceStream } from "../../shared/feed/records.js";
import { Emitter } from "../../shared/flow/emitter.js";
import { Semaphore } from "../../shared/flow/semaphore.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import { Queue } from "./queue.js";
import { Writer } from "./writer.js";

export const DEFAULT_OUTBOX_BYTES = 2 ** 30;

// Room is freed and dropped a feed at a time, so a feed is a small part of the whole.
const FEED_BYTES = 8 * 2 ** 20;
const FEWEST_FEEDS = 16;

export interface OutboxStatus {
  /** Records that the cloud has not acknowledged. */
  waiting: Record<DeviceStream, number>;
  bytes: number;
  maxBytes: number;
  /** Records lost since the agent started: for lack of room, and to damage. */
  dropped: number;
  damaged: number;
}

/** Everything that the device has to tell the cloud, kept on disk until the cloud has it. */
export class Outbox extends Emitter<{ problem: [error: unknown] }> {
  readonly queues: Queue[];
  readonly #writers = new Map<DeviceStream, Writer>();
  readonly #maxBytes: number;
  readonly #tidying = new Semaphore(1);

  constructor(folder: string, maxBytes = DEFAULT_OUTBOX_BYTES) {
    super();
    this.#maxBytes = maxBytes;
    this.queues = DEVICE_STREAMS.map((stream) => new Queue(stream, join(folder, stream)));
  }

  /** Takes up what earlier runs left. Listen for "problem" first, which may append. */
  async open(): Promise<void> {
    const found: unknown[] = [];
    for (const queue of this.queues) await queue.on("loss", (loss) => found.push(loss)).load();
    for (const queue of this.queues) {
      const writer = new Writer(queue, Math.min(FEED_BYTES, this.#maxBytes / FEWEST_FEEDS));
      this.#writers.set(queue.stream, writer);
      writer.on("refused", (error) => {
        this.emit("problem", error);
        this.#tidy(() => Promise.all(this.queues.map((each) => each.free({ keepLast: false }))));
      });
      queue.off("loss").on("loss", (loss) => this.emit("problem", loss));
      queue.on("grown", () => this.#tidy(() => this.#keepWithinBounds()));
    }
    for (const loss of found) this.emit("problem", loss);
  }

  /** Resolves once the record is synced to the disk. */
  append(stream: DeviceStream, record: object): Promise<void> {
    try {
      const writer = this.#writers.get(stream);
      if (!writer) throw new SkerryError("closed", "The outbox is not open.");
      const json = JSON.stringify(record);
      const fault = recordFault(stream, JSON.parse(json));
      if (fault) throw new SkerryError("invalid_input", `The record cannot be sent: ${fault}.`);
      const block = Buffer.from(json);
      if (block.length > RECORD_BYTES) throw limitExceeded("The record", "recordBytes", RECORD_BYTES);
      return writer.write(block);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** Corrects the time of every record since the start. None of them may have been uploaded. */
  async shiftTimes(milliseconds: number): Promise<void> {
    await Promise.all([...this.#writers.values()].map((writer) => writer.shift(milliseconds)));
  }

  status(): OutboxStatus {
    const total = (count: (queue: Queue) => number): number => this.queues.reduce((n, q) => n + count(q), 0);
    const waiting = this.queues.map(({ stream, waiting }) => [
      stream,
      waiting + (this.#writers.get(stream)?.held ?? 0),
    ]);
    return {
      waiting: Object.fromEntries(waiting) as OutboxStatus["waiting"],
      bytes: total((queue) => queue.bytes),
      maxBytes: this.#maxBytes,
      dropped: total((queue) => queue.losses.dropped),
      damaged: total((queue) => queue.losses.damaged),
    };
  }

  /** Writes what is pending, and closes. */
  async close(): Promise<void> {
    // The events go last, since the others may still have a loss to report.
    for (const writer of [...this.#writers.values()].reverse()) {
      await writer.close();
      await this.#tidying.run(async () => {});
    }
    for (const queue of this.queues) await queue.close();
  }

  #tidy(job: () => Promise<unknown>): void {
    this.#tidying.run(job).catch((error: unknown) => this.emit("problem", error));
  }

  async #keepWithinBounds(): Promise<void> {
    const isOver = (): boolean => this.status().bytes > this.#maxBytes;
    for (const queue of this.queues) if (isOver()) await queue.free({ keepLast: false });
    // The largest queue pays, so that a flood of one kind cannot push out the others.
    while (isOver()) await this.queues.reduce((a, b) => (b.bytes > a.bytes ? b : a)).dropOldest();
  }
}

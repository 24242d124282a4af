import type { Certificate, Position, Upload } from "../../shared/feed/batch.js";
import type { DeviceStream } from "../../shared/feed/records.js";
import { backoffMs } from "../../shared/flow/timing.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { Bell } from "../bell.js";
import type { Route } from "../links/settings.js";
import type { Feed } from "../outbox/feed.js";
import type { Queue } from "../outbox/queue.js";
import { pack, positionHash, type Packed, type RouteOf } from "./packer.js";

/** Where an uploader sends its batches. */
export interface Destination {
  /** Whether this stream may be sent now. Call `wake` when the answer may have changed. */
  takes(stream: DeviceStream): boolean;
  upload(input: Upload, route?: Route): Promise<Position>;
  /** Tells which messages are bound to a route. */
  routeOf?: RouteOf;
  certify(stream: DeviceStream, feed: Feed): Certificate;
  report(error: unknown): void;
}

/** A batch on its way, and the position that should answer it. */
interface Flight {
  expected: Position;
  answer: Promise<Position>;
}

// With two under way, neither end waits for the other. Feeds never overlap, since the cloud orders only within one.
const IN_FLIGHT = 2;
// Batches grow while the link is quick and shrink when it is slow, so that commands never queue long behind one.
const [SMALLEST_BYTES, FIRST_BYTES, LARGEST_BYTES] = [4 * 1024, 32 * 1024, 512 * 1024];
const [QUICK_MS, SLOW_MS] = [2000, 8000];

/** Sends one queue to the cloud, in order. The cloud's answer says where to go on, so a repeat is harmless. */
export class Uploader {
  readonly #queue: Queue;
  readonly #to: Destination;
  readonly #work = new Bell();
  readonly #woken = new Bell();
  #batchBytes = FIRST_BYTES;
  #mustCheck = true;
  #tidying = Promise.resolve();

  constructor(queue: Queue, destination: Destination) {
    this.#queue = queue.on("grown", () => this.#work.ring());
    this.#to = destination;
  }

  /** Tries again at once, and first makes sure that the cloud still has what it acknowledged. */
  wake(): void {
    this.#mustCheck = true;
    this.#work.ring();
    this.#woken.ring();
  }

  async run(signal: AbortSignal): Promise<void> {
    for (let failures = 0; !signal.aborted;) {
      try {
        if (!this.#to.takes(this.#queue.stream) || !(await this.#step())) await this.#work.wait(signal);
        failures = 0;
      } catch (error) {
        if (signal.aborted) break;
        this.#to.report(error);
        this.#batchBytes = Math.max(SMALLEST_BYTES, this.#batchBytes / 4);
        this.#mustCheck = true;
        await this.#woken.wait(signal, backoffMs(failures++, 250, 300_000));
      }
    }
    await this.#tidying;
  }

  /** Says whether there was anything to do. */
  async #step(): Promise<boolean> {
    const { feeds } = this.#queue;
    const toCheck = this.#mustCheck ? feeds.findLast((feed) => feed.acknowledged) : undefined;
    const feed = toCheck ?? feeds.find((each) => each.waiting);
    this.#mustCheck = false;
    if (!feed) return false;
    try {
      if (toCheck) await this.#follow(feed, await this.#position(feed));
      else await this.#send(feed);
    } catch (error) {
      if (feed.isRemoved) return true;
      if ((error as SkerryError).code !== "damaged") throw error;
      if (feed.key) await feed.acknowledge((await this.#position(feed)).length);
      await this.#queue.replace(feed, `the outbox is damaged (${(error as Error).message})`);
    }
    if (!feed.waiting) this.#tidy(feed);
    return true;
  }

  /** Frees room while the next batch is on its way. */
  #tidy(delivered: Feed): void {
    this.#tidying = this.#tidying
      .then(() => delivered.rest())
      .then(() => this.#queue.free({ keepLast: true }))
      .catch(this.#to.report);
  }

  async #position(feed: Feed): Promise<Position> {
    if (!feed.key) await feed.use(async () => {});
    return this.#to.upload({ stream: this.#queue.stream, feed: feed.key });
  }

  async #send(feed: Feed): Promise<void> {
    // Opening it may show that it is shorter than was thought.
    await feed.use(async () => {});
    const { feeds } = this.#queue;
    feeds[feeds.indexOf(feed) + 1]?.use(async () => {}).catch(() => {});

    const routeOf = this.#queue.stream === "messages" ? this.#to.routeOf : undefined;
    // Batches that take different routes would overtake each other by more than the cloud waits.
    const most = routeOf ? 1 : IN_FLIGHT;
    const flights: Flight[] = [];
    try {
      for (let next = feed.acknowledged; ;) {
        while (flights.length < most && next < feed.length) {
          const packed = await pack(feed, next, this.#batchBytes, routeOf);
          flights.push(this.#launch(feed, packed));
          next = packed.length;
        }
        const flight = flights.shift();
        if (!flight) return;
        const { length, hash } = await flight.answer;
        if (length !== flight.expected.length || hash !== flight.expected.hash) break;
        await feed.acknowledge(length);
      }
    } finally {
      await Promise.allSettled(flights.map(({ answer }) => answer));
    }
    await this.#follow(feed, await this.#position(feed));
  }

  #launch(feed: Feed, { length, hash, route, ...batch }: Packed): Flight {
    const { stream } = this.#queue;
    const certificate = batch.start === 0 ? this.#to.certify(stream, feed) : undefined;
    const began = performance.now();
    const answer = this.#to.upload({ stream, feed: feed.key, batch: { ...batch, certificate } }, route);
    const resize = (): void => {
      const tookMs = performance.now() - began;
      const change = tookMs > SLOW_MS ? 0.5 : tookMs < QUICK_MS && length < feed.length ? 2 : 1;
      this.#batchBytes = Math.min(LARGEST_BYTES, Math.max(SMALLEST_BYTES, this.#batchBytes * change));
    };
    answer.then(resize, () => {});
    return { expected: { length, hash }, answer };
  }

  /** Takes up a position that is not simply the end of the last batch. */
  async #follow(feed: Feed, { length, hash }: Position): Promise<void> {
    const { stream } = this.#queue;
    const tell = (code: string, message: string): void => this.#to.report(new SkerryError(code, message));
    const ours = await feed.use(async (core) => (length <= feed.length ? core.prove(length) : undefined));
    if (ours ? positionHash(ours.hash) !== hash : !feed.isSealed) {
      tell("forked", `Another copy of this device has sent other ${stream}. Enrol each device on its own.`);
      await this.#queue.replace(feed, "the feed had forked", { isForked: true });
      return;
    }
    if (!ours && length > feed.acknowledged) {
      tell(
        "restored",
        `The cloud has ${stream} that this disk does not: it was restored from an older image.`,
      );
    } else if (length < feed.acknowledged) {
      tell(
        "cloud_behind",
        `The cloud has lost ${stream} that it had acknowledged. Those still here go again.`,
      );
      // The loss may reach back into the feed before.
      this.#mustCheck ||= length === 0;
    }
    await feed.acknowledge(length);
  }
}

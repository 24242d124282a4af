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

/** The next batch, packed while the last is on its way. If that fails, it is packed again in its turn. */
interface Ahead {
  feed: Feed;
  start: number;
  packed: Promise<Packed | undefined>;
}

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
  #ahead: Ahead | undefined;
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

  #pack(feed: Feed, start: number): Promise<Packed> {
    const routeOf = this.#queue.stream === "messages" ? this.#to.routeOf : undefined;
    return pack(feed, start, this.#batchBytes, routeOf);
  }

  /** Starts packing what follows a batch that reaches this far into a feed. */
  #packAhead(sent: Feed, reached: number): Ahead | undefined {
    const { feeds } = this.#queue;
    const feed = reached < sent.length ? sent : feeds[feeds.indexOf(sent) + 1];
    if (!feed?.waiting) return undefined;
    const start = feed === sent ? reached : feed.acknowledged;
    return { feed, start, packed: this.#pack(feed, start).catch(() => undefined) };
  }

  async #position(feed: Feed): Promise<Position> {
    if (!feed.key) await feed.use(async () => {});
    return this.#to.upload({ stream: this.#queue.stream, feed: feed.key });
  }

  async #send(feed: Feed): Promise<void> {
    const { stream } = this.#queue;
    const ahead = this.#ahead;
    this.#ahead = undefined;
    const ready = ahead?.feed === feed && ahead.start === feed.acknowledged ? await ahead.packed : undefined;
    // Opening it may show that it is shorter than was thought.
    if (!ready && !(await feed.use(async () => feed.waiting))) return;
    const { length, hash, route, ...batch } = ready ?? (await this.#pack(feed, feed.acknowledged));
    const certificate = batch.start === 0 ? this.#to.certify(stream, feed) : undefined;
    const began = performance.now();
    const answer = this.#to.upload({ stream, feed: feed.key, batch: { ...batch, certificate } }, route);
    this.#ahead = this.#packAhead(feed, length);
    const position = await answer;

    const tookMs = performance.now() - began;
    const change = tookMs > SLOW_MS ? 0.5 : tookMs < QUICK_MS && this.#ahead ? 2 : 1;
    this.#batchBytes = Math.min(LARGEST_BYTES, Math.max(SMALLEST_BYTES, this.#batchBytes * change));
    if (position.length === length && position.hash === hash) await feed.acknowledge(length);
    else await this.#follow(feed, position);
  }

  /** Takes up a position that is not simply the end of the last batch. */
  async #follow(feed: Feed, { length, hash }: Position): Promise<void> {
    const { stream } = this.#queue;
    const tell = (code: string, message: string): void => this.#to.report(new SkerryError(code, message));
    const ours = await feed.use(async (core) => (length <= feed.length ? core.prove(length) : undefined));
    if (ours ? positionHash(ours.hash) !== hash : !feed.isSealed) {
      tell("forked", `Another copy of this device has sent other ${stream}. Enrol each device on its own.`);
      return this.#queue.replace(feed, "the feed had forked");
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

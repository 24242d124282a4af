import type { Chunk } from "../../shared/crdt/intake.js";
import { LogReader } from "../../shared/crdt/log-reader.js";
import type { Position, WirePage } from "../../shared/protocol/messages.js";
import type { Client } from "../connection/client.js";

export interface FollowerHooks {
  /** `position` is where reading could resume after them. */
  onChunks(chunks: Chunk[], position: Position | undefined): void;
  /** Nothing proves any more that the log has what it had. All that it holds is read next. */
  onDoubt(): void;
  /** It no longer follows, and should be asked to catch up. */
  onGap(): void;
  onError(error: unknown): void;
}

/** Reads a document's log to its end, and then follows it. */
export class LogFollower {
  #reader = new LogReader();
  #arrived: Chunk[] = [];
  #following: AbortController | undefined;
  #isStopped = false;
  #isDue = false;
  /** Before this time, arrivals wait and are applied together. */
  #restUntil = 0;

  constructor(
    private readonly stream: string,
    private position: Position | undefined,
    private readonly hooks: FollowerHooks,
  ) {}

  /** Resolves once all that the log held is delivered. One runs at a time. */
  async catchUp(client: Client): Promise<void> {
    const previous = this.#following;
    const following = (this.#following = new AbortController());
    try {
      await this.#readToEnd(client);
      this.#deliver();
      if (!this.#isStopped) this.#follow(client, following);
    } finally {
      // Only now, so that the relay is not told to stop its pushes in between.
      previous?.abort();
    }
  }

  stop(): void {
    this.#isStopped = true;
    this.#following?.abort();
  }

  async #readToEnd({ session }: Client): Promise<void> {
    while (!this.#isStopped) {
      const page: WirePage = await session.request("read", {
        stream: this.stream,
        from: this.position ?? "start",
      });
      if (page.gap === "lost") {
        this.#deliver();
        [this.position, this.#reader] = [undefined, new LogReader()];
        this.hooks.onDoubt();
        continue;
      }
      // What was trimmed is in a snapshot further on, but with it went any sign of a loss.
      if (page.gap) this.hooks.onDoubt();
      this.position = { offset: page.offset, epoch: page.after };
      page.entries.forEach(([epoch, value], i) => this.#take(page.offset + i, epoch, value));
      if (this.position.offset >= page.next) return;
    }
  }

  #follow(client: Client, following: AbortController): void {
    const { offset, epoch } = this.position as Position;
    const isCurrent = (): boolean => this.#following === following && !following.signal.aborted;
    const ending = (tell: (cause: unknown) => void) => (cause: unknown) => {
      if (!isCurrent()) return;
      following.abort();
      tell(cause);
    };
    const onError = ending(this.hooks.onError);
    client
      .stream(this.stream)
      .subscribe(
        (entry) => {
          if (!isCurrent()) return;
          this.#take(entry.offset, entry.epoch, entry.value);
          this.#deliverSoon();
        },
        {
          from: { after: { offset: offset - 1, epoch } },
          signal: following.signal,
          onGap: ending(this.hooks.onGap),
          onError,
        },
      )
      .catch(onError);
  }

  #take(offset: number, epoch: number, value: unknown): void {
    this.#arrived.push(...this.#reader.read(offset, value));
    this.position = { offset: offset + 1, epoch };
  }

  /** Applying costs about the same for one chunk or a hundred, so it gets at most half of the thread's time. */
  #deliverSoon(): void {
    if (this.#isDue) return;
    this.#isDue = true;
    const deliver = (): void => {
      const began = performance.now();
      this.#isDue = false;
      this.#deliver();
      this.#restUntil = 2 * performance.now() - began;
    };
    const restMs = this.#restUntil - performance.now();
    if (restMs > 0) setTimeout(deliver, restMs);
    else queueMicrotask(deliver);
  }

  #deliver(): void {
    if (this.#isStopped) return;
    this.hooks.onChunks(this.#arrived.splice(0), this.#reader.isInSnapshot ? undefined : this.position);
  }
}

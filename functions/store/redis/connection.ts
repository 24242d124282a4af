import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import { storeFull, storeUnavailable } from "../failures.js";
import type { RedisClient } from "./dial.js";

// Short enough that a call can fail and be retried within its deadline.
const COMMAND_TIMEOUT_MS = 3000;

// A socket may have died while its function was frozen. A ping finds that out before a write is at stake.
const TRUSTED_FOR_MS = 1000;
const PING_TIMEOUT_MS = 1000;

/** Every wait on Redis is bounded: a link that dies silently would otherwise hold its caller for ever. */
export function answered<Result>(work: Promise<Result>): Promise<Result> {
  return within(COMMAND_TIMEOUT_MS, work);
}

function within<Result>(ms: number, work: Promise<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    // Waits one more turn, in case it was this process that was held up, with the reply already received.
    const timer = setTimeout(() => setImmediate(reject, new Error(`Redis gave no answer in ${ms} ms.`)), ms);
    work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** One connection to Redis, replaced whenever it fails. No command is ever sent twice. */
export class RedisConnection {
  #client: RedisClient | undefined;
  #opening: Promise<RedisClient> | undefined;
  #heardAt = 0;
  #closed = false;

  constructor(private readonly dial: () => Promise<RedisClient>) {}

  /** `extraMs` is for a command that blocks. */
  async run<Result>(command: (client: RedisClient) => Promise<Result>, extraMs = 0): Promise<Result> {
    let client: RedisClient | undefined;
    try {
      const isTrusted = this.#client?.status === "ready" && Date.now() - this.#heardAt < TRUSTED_FOR_MS;
      client = (isTrusted && this.#client) || (await (this.#opening ??= this.#open()));
      const result = await within(COMMAND_TIMEOUT_MS + extraMs, command(client));
      this.#heardAt = Date.now();
      return result;
    } catch (error) {
      if (error instanceof SkerryError) throw error;
      if (/\bOOM\b/.test(messageOf(error))) throw storeFull(error);
      if (client === this.#client) this.#discard();
      throw storeUnavailable(error);
    }
  }

  close(): void {
    this.#closed = true;
    this.#discard();
  }

  async #open(): Promise<RedisClient> {
    try {
      if (await this.#answers()) return this.#client as RedisClient;
      this.#discard();
      if (!this.#closed) this.#client = await this.dial();
      if (this.#closed) this.#discard();
      if (!this.#client) throw new Error("The store is closed.");
      return this.#client;
    } finally {
      this.#opening = undefined;
    }
  }

  async #answers(): Promise<boolean> {
    const client = this.#client;
    if (client?.status !== "ready") return false;
    return within(PING_TIMEOUT_MS, client.ping()).then(
      () => client === this.#client,
      () => false,
    );
  }

  #discard(): void {
    this.#client?.disconnect();
    this.#client = undefined;
  }
}

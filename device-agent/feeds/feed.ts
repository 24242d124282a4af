import type { Duplex } from "node:stream";
import type { Hypercore, KeyPair } from "../../client-sdk/node/hypercore.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import type { Exchange } from "./exchange.js";

// Hypercore's own limit.
const BLOCK_BYTES = 15 * 2 ** 20;

class SignedFeed {
  /** The same as `key`. */
  readonly publicKey: Buffer;
  readonly discoveryKey: Buffer;
  /** The encrypted connection that carries both feeds. Other hypercores can replicate on it too. */
  readonly stream: Duplex;

  /** @internal */
  constructor(
    protected readonly exchange: Exchange,
    /** The hypercore itself. */
    readonly feed: Hypercore,
    /** The Ed25519 key that signs it. */
    readonly key: Buffer,
  ) {
    this.publicKey = key;
    this.discoveryKey = feed.discoveryKey;
    this.stream = exchange.stream;
  }

  /** Ends the connection at once, whatever is still unread. Resolves once the feeds' files are gone. */
  destroy(): Promise<void> {
    this.exchange.close();
    return this.exchange.cleared;
  }
}

/** The other end's feed. A block is downloaded when it is asked for, and given only if its signature holds. */
export class IncomingFeed extends SignedFeed {
  /** Waits for the block. Resolves to `undefined` if the feed ends before it. */
  async get(index: number): Promise<Buffer | undefined> {
    if (!Number.isSafeInteger(index) || index < 0)
      throw new SkerryError("invalid_input", "A block's index is a whole number of 0 or more.");
    return (await this.exchange.during(this.feed.get(index), index)) ?? undefined;
  }

  /** Every block, until the feed ends. It throws if the connection ends first. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    for (let index = 0, block; (block = await this.get(index)); index++) yield block;
  }
}

/** This end's feed. */
export class OutgoingFeed extends SignedFeed {
  readonly secretKey: Buffer;
  #appended: Promise<unknown> = Promise.resolve();
  #hasEnded = false;

  /** @internal */
  constructor(exchange: Exchange, feed: Hypercore, { publicKey, secretKey }: KeyPair) {
    super(exchange, feed, publicKey);
    this.secretKey = secretKey;
  }

  /** Signs a block of up to 15 MiB, which the other end can then read. */
  async append(block: Uint8Array | string): Promise<void> {
    if (this.#hasEnded) throw new SkerryError("closed", "The feed has ended, and takes no more blocks.");
    if (typeof block !== "string" && !(block instanceof Uint8Array))
      throw new SkerryError("invalid_input", "A block is bytes or text. Use JSON.stringify for a value.");
    const bytes = Buffer.from(block);
    if (bytes.length > BLOCK_BYTES) throw limitExceeded("The block", "blockBytes", BLOCK_BYTES);
    const appending = this.exchange.during(this.feed.append(bytes));
    this.#appended = Promise.allSettled([this.#appended, appending]).then(() => {});
    await appending;
  }

  /** Says that no block follows, after an optional last one. The connection stays until the client ends it. */
  async end(block?: Uint8Array | string): Promise<void> {
    if (block !== undefined) await this.append(block);
    this.#hasEnded = true;
    await this.#appended;
    if (!this.stream.destroyed) this.exchange.send({ t: "end", length: this.feed.length });
  }
}

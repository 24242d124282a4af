import { mkdtemp, rm } from "node:fs/promises";
import { join } from "node:path";
import {
  load,
  type Corestore,
  type Hypercore,
  type KeyPair,
  type SecureStream,
} from "../../client-sdk/node/hypercore.js";
import { openChannel } from "../../client-sdk/node/secure-socket.js";
import { fromWire, SkerryError, type WireError } from "../../shared/protocol/errors.js";

/** What is said beside the two feeds. */
type Control =
  /** The server takes the request, and names the key of its response. */
  | { t: "accept"; key: string }
  /** The sender's feed will not grow past this. */
  | { t: "end"; length: number }
  | { t: "error"; error: WireError };

const PROTOCOL = "skerry/feeds/1";

/** One request and its response, on one connection. Their cores live in a folder that goes with it. */
export class Exchange {
  /** Resolves to why it ended. */
  readonly ended: Promise<SkerryError>;
  /** Resolves once its files are gone. */
  readonly cleared: Promise<void>;
  readonly accepted: Promise<Buffer>;
  /** The length of the other end's feed, once that has ended. */
  finalLength: number | undefined;
  readonly send: (message: Control) => void;
  readonly #waiting = new Set<() => void>();
  #cause: SkerryError | undefined;
  #store: Promise<{ folder: string; cores: Corestore }> | undefined;

  constructor(
    readonly stream: SecureStream,
    private readonly scratch: string,
  ) {
    let accept!: (key: Buffer) => void;
    let cause: unknown;
    this.accepted = new Promise((resolve) => (accept = resolve));
    this.send = openChannel<Control>(stream, PROTOCOL, (message) => {
      if (message.t === "accept") return accept(Buffer.from(message.key, "hex"));
      if (message.t === "error") return this.close(fromWire(message.error));
      // Later versions may say more.
      if (message.t !== "end") return;
      this.finalLength = message.length;
      for (const check of this.#waiting) check();
    });
    this.ended = new Promise((resolve) => {
      stream
        .on("error", (error) => (cause = error))
        .on("close", () => {
          const why = cause instanceof Error ? `: ${cause.message}` : "";
          resolve((this.#cause ??= new SkerryError("unavailable", `The connection ended${why}.`, { cause })));
          for (const check of this.#waiting) check();
        });
    });
    this.cleared = this.ended.then(() => this.#clear());
  }

  /** Settles as the job does, unless the connection ends first. With `index`, gives up on a block that never comes. */
  during<Result>(job: Promise<Result>, index = -Infinity): Promise<Result | undefined> {
    return new Promise((resolve, reject) => {
      const check = (): void => {
        if (index >= (this.finalLength ?? Infinity)) resolve(undefined);
        else if (this.#cause) reject(this.#cause);
      };
      this.#waiting.add(check);
      job
        .then(resolve, (error: unknown) => reject(this.#cause ?? error))
        .finally(() => this.#waiting.delete(check));
      check();
    });
  }

  /** The connection is part of what is signed, so a lasting key can sign many feeds and none can be replayed. */
  async feed(signer: KeyPair | Buffer): Promise<Hypercore> {
    if (this.#cause) throw this.#cause;
    const { cores } = await (this.#store ??= this.#openStore());
    const [publicKey, keyPair] = Buffer.isBuffer(signer) ? [signer] : [signer.publicKey, signer];
    const manifest = {
      version: 1,
      signers: [{ publicKey, namespace: this.stream.handshakeHash.subarray(0, 32) }],
    };
    const core = cores.get({ manifest, keyPair });
    await core.ready();
    core.replicate(this.stream);
    return core;
  }

  close(cause: SkerryError = new SkerryError("closed", "The request is closed.")): void {
    this.#cause ??= cause;
    this.stream.destroy();
  }

  async #openStore(): Promise<{ folder: string; cores: Corestore }> {
    const folder = await mkdtemp(join(this.scratch, "skerry-feeds-"));
    return { folder, cores: new (load("corestore"))(folder) };
  }

  async #clear(): Promise<void> {
    const store = await this.#store?.catch(() => undefined);
    await store?.cores.close().catch(() => {});
    if (store) await rm(store.folder, { recursive: true, force: true }).catch(() => {});
  }
}

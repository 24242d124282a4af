import { quote } from "../../shared/codecs/decode.js";
import { Emitter } from "../../shared/flow/emitter.js";
import { Semaphore } from "../../shared/flow/semaphore.js";
import { hasCode, SkerryError } from "../../shared/protocol/errors.js";
import type { Framing } from "../../shared/profiles/profile.js";
import { Framer, REPLY_BYTES } from "./framer.js";
import { Line } from "./line.js";
import { Pairing, type Due } from "./pairing.js";
import type { Address } from "./transports.js";

export interface InstrumentOptions extends Address {
  /** How long a whole reply may take. Default 10 s. */
  timeoutMs?: number;
  /** The longest reply. Default 1 MiB, and at most 2. */
  maxReplyBytes?: number;
  /** How text maps to bytes. Default "latin1", which keeps every byte as one character. */
  encoding?: "latin1" | "utf8";
}

export interface Request extends Due {
  /** Gets the reply at the moment it arrives, even after its timeout, so that replies keep their order. */
  onReply?: (response: string) => void;
}

/** `undefined`: replies came, but it cannot be told whether one of them answers this request. */
type Outcome = string | SkerryError | undefined;

// A peer that lost power never closes its end, so a line that stays silent is opened anew.
const TIMEOUTS_BEFORE_REOPENING = 3;
// After this many timeouts' worth of silence, replies that are still due are taken to be lost.
const PATIENCE = 3;

/** Sends an instrument one command at a time, and gets each one's own reply. */
export class Instrument extends Emitter<{ noise: [bytes: string]; down: [error: SkerryError] }> {
  readonly #line: Line;
  readonly #turns = new Semaphore(1);
  readonly #pairing = new Pairing<Request>();
  readonly #timeoutMs: number;
  readonly #maxReplyBytes: number;
  readonly #encoding: BufferEncoding;
  #framing!: Framing;
  #framer!: Framer;
  #current: { request: Request; settle(outcome: Outcome): void; waitLonger(): void } | undefined;
  #sentAt = 0;
  #silences = 0;
  #bytesHeard = 0;

  constructor(options: InstrumentOptions, framing: Framing) {
    super();
    this.#timeoutMs = options.timeoutMs ?? 10_000;
    this.#maxReplyBytes = options.maxReplyBytes ?? REPLY_BYTES;
    this.#encoding = options.encoding ?? "latin1";
    this.#frameBy(framing);
    this.#line = new Line(options)
      .on("data", (bytes) => this.#receive(bytes))
      .on("down", (error) => {
        this.#framer.reset();
        this.#current?.settle(error);
        this.emit("down", error);
      });
  }

  get isConnected(): boolean {
    return this.#line.isOpen;
  }

  /** Takes effect after the commands that are waiting. */
  reframe(framing: Framing): Promise<void> {
    return this.#turns.run(async () => this.#frameBy(framing));
  }

  /** Resolves with the text between the reply's prefix and suffix. */
  ask(request: Request): Promise<string> {
    return this.#turns.run(async () => {
      const isWrite = request.value !== undefined;
      let outcome = await this.#exchange(request);
      // Some adapters hang up after each reply, or when idle, and a command can cross with that.
      const isWorthRepeating = outcome === undefined || hasCode(outcome, "unavailable");
      if (isWorthRepeating && !isWrite) outcome = await this.#exchange(request);
      if (typeof outcome === "string") return outcome;
      outcome ??= new SkerryError(
        "bad_reply",
        "The reply could not be told from a late one to another command.",
      );
      if (!isWrite) throw outcome;
      throw new SkerryError("outcome_unknown", `Outcome unknown: the write was sent. ${outcome.message}`);
    });
  }

  async close(): Promise<void> {
    this.off();
    await this.#line.close();
    await this.#turns.run(async () => {});
  }

  #frameBy(framing: Framing): void {
    const bytes = (text: string): string => Buffer.from(text, this.#encoding).toString("latin1");
    this.#framing = framing;
    this.#framer = new Framer(
      bytes(framing.responsePrefix),
      bytes(framing.responseSuffix),
      this.#maxReplyBytes,
    );
  }

  #encode({ command, value = "" }: Request): Buffer {
    const { commandPrefix, commandSuffix } = this.#framing;
    // Otherwise a value could end its command and begin another.
    if (
      /\p{Cc}/u.test(value) ||
      [commandPrefix, commandSuffix].some((mark) => mark && value.includes(mark))
    ) {
      throw new SkerryError(
        "invalid_input",
        "A value cannot hold control characters, or a command's prefix or suffix.",
      );
    }
    const text = commandPrefix + command + value + commandSuffix;
    const bytes = Buffer.from(text, this.#encoding);
    if (bytes.toString(this.#encoding) === text) return bytes;
    throw new SkerryError(
      "invalid_input",
      `${quote(text)} cannot be sent as ${this.#encoding}. Set "encoding".`,
    );
  }

  /** Rejects only if nothing was sent. */
  async #exchange(request: Request): Promise<Outcome> {
    const bytes = this.#encode(request);
    const transport = await this.#line.ready();
    if (this.#pairing.isIdle) this.#framer.reset();
    this.#pairing.sent(request);
    this.#sentAt = performance.now();
    this.#bytesHeard = 0;
    let timer: NodeJS.Timeout | undefined;
    const outcome = await new Promise<Outcome>((resolve) => {
      const settle = (result: Outcome): void => {
        this.#current = undefined;
        resolve(result);
      };
      const waitLonger = (): void => {
        clearTimeout(timer);
        timer = setTimeout(() => {
          this.#pairing.giveUp();
          settle(undefined);
        }, this.#timeoutMs * PATIENCE);
      };
      timer = setTimeout(() => settle(this.#timedOut(request)), this.#timeoutMs);
      this.#current = { request, settle, waitLonger };
      transport.write(bytes);
    });
    clearTimeout(timer);
    this.#silences = this.#bytesHeard ? 0 : this.#silences + 1;
    if (this.#silences && this.#silences % TIMEOUTS_BEFORE_REOPENING === 0) {
      transport.close();
      await transport.closed;
    }
    return outcome;
  }

  #timedOut({ command }: Request): SkerryError {
    const hint = this.#bytesHeard
      ? ", though bytes came. Check the baud rate, and the reply's prefix and suffix"
      : "";
    return new SkerryError(
      "deadline_exceeded",
      `No reply to ${quote(command)} within ${this.#timeoutMs} ms${hint}.`,
    );
  }

  #receive(bytes: Buffer): void {
    this.#bytesHeard += bytes.length;
    for (const piece of this.#framer.push(bytes.toString("latin1"))) {
      if (piece.kind === "endless") {
        this.#current?.settle(
          new SkerryError("limit_exceeded", `A reply went on past maxReplyBytes (${this.#maxReplyBytes}).`),
        );
      } else if (piece.kind === "noise" || !this.#expectsReply()) this.emit("noise", piece.text);
      else this.#pair(Buffer.from(piece.text, "latin1").toString(this.#encoding));
    }
  }

  /** Long after the last command, a reply is more likely something that the instrument says unasked. */
  #expectsReply(): boolean {
    const isRecent = performance.now() - this.#sentAt < this.#timeoutMs * (1 + PATIENCE);
    return !this.#pairing.isIdle && (this.#current !== undefined || isRecent);
  }

  #pair(reply: string): void {
    for (const [request, response] of this.#pairing.received(reply)) {
      if (request === this.#current?.request) this.#current.settle(response);
      request.onReply?.(response);
    }
    if (this.#pairing.isInDoubt) this.#current?.waitLonger();
  }
}

import { setMaxListeners } from "node:events";
import { quote } from "../../shared/codecs/decode.js";
import { Emitter } from "../../shared/flow/emitter.js";
import { Semaphore } from "../../shared/flow/semaphore.js";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { commandFor, type Profile } from "../../shared/profiles/profile.js";
import type { Decoder, Reply } from "./decoder.js";
import { Instrument, type InstrumentOptions } from "./instrument.js";
import { every } from "./schedule.js";
import { isFramedLikeGauge, tankGauge } from "./tank-gauge.js";
import { describeAddress } from "./transports.js";

export interface PeripheralOptions extends InstrumentOptions {
  /** Default: the tank gauge's, if the profile frames commands and replies as such a gauge does. */
  decoder?: Decoder;
}

/** A reply that passed its decoder. */
export interface Answer {
  key: string;
  response: string;
  data?: unknown;
}

export interface PeripheralStatus {
  address: string;
  connected: boolean;
  profile: string;
  /** Polls since the agent started that gave a reading, and that did not. */
  readings: number;
  failures: number;
}

/** An instrument with its profile: reads and writes by key, and polls on the profile's schedule. */
export class Peripheral extends Emitter<{ polled: [Answer]; problem: [error: unknown, key?: string] }> {
  readonly #options: PeripheralOptions;
  readonly #instrument: Instrument;
  readonly #counts = { readings: 0, failures: 0 };
  readonly #decoding = new Map<string, Semaphore>();
  #profile: Profile;
  #polling: AbortController | undefined;

  /** @internal */
  constructor(options: PeripheralOptions, profile: Profile) {
    super();
    this.#options = options;
    this.#profile = profile;
    this.#instrument = new Instrument(options, profile)
      .on("down", (error) => this.emit("problem", error))
      .on("noise", (bytes) => {
        const message = `Bytes came that are no reply to a command: ${quote(bytes)}.`;
        if (bytes.trim()) this.emit("problem", new SkerryError("line_noise", message));
      });
  }

  get profile(): Profile {
    return this.#profile;
  }

  /** @internal Changes to another profile, and to its schedule. */
  use(profile: Profile): void {
    this.#profile = profile;
    void this.#instrument.reframe(profile);
    if (this.#polling) this.poll();
  }

  /** Sends a key's read command of this type, or its first. */
  async read(key: string, type?: string): Promise<Answer> {
    const command = commandFor(this.#profile, "read", key, type);
    return this.#decode({ key, command, response: await this.#instrument.ask({ command }) });
  }

  /** Sends a key's write command followed by the value, once. Without a sound reply: `outcome_unknown`. */
  async write(key: string, value = "", type?: string): Promise<Answer> {
    const command = commandFor(this.#profile, "write", key, type);
    const response = await this.#instrument.ask({ command, value });
    return this.#decode({ key, command, response }).catch((error: unknown) => {
      throw new SkerryError("outcome_unknown", `Outcome unknown: the write was sent. ${messageOf(error)}`);
    });
  }

  /** @internal Starts the schedule. */
  poll(): void {
    this.#polling?.abort();
    const { signal } = (this.#polling = new AbortController());
    setMaxListeners(0, signal);
    for (const { key, read, period } of this.#profile.commands) {
      for (const [type, seconds] of Object.entries(period)) {
        void every(seconds * 1000, signal, () => this.#pollOnce(key, read[type] ?? ""));
      }
    }
  }

  status(): PeripheralStatus {
    const [address, connected] = [describeAddress(this.#options), this.#instrument.isConnected];
    return { address, connected, profile: this.#profile.name, ...this.#counts };
  }

  /** @internal */
  async close(): Promise<void> {
    this.#polling?.abort();
    this.off("problem");
    await this.#instrument.close();
  }

  async #pollOnce(key: string, command: string): Promise<void> {
    const fail = (error: unknown): void => {
      this.#counts.failures++;
      this.emit("problem", error, key);
    };
    // A late reply can come right behind a timely one, and must not overtake it in a decoder.
    const turns = this.#decoding.get(key) ?? new Semaphore(1);
    this.#decoding.set(key, turns);
    let keeping: Promise<void> | undefined;
    const onReply = (response: string): void => {
      keeping = turns.run(() =>
        this.#decode({ key, command, response }).then((answer) => {
          this.#counts.readings++;
          this.emit("polled", answer);
        }, fail),
      );
    };
    await this.#instrument.ask({ command, onReply }).then(() => keeping, fail);
  }

  async #decode(reply: Reply): Promise<Answer> {
    const { key, response } = reply;
    const decoder = this.#options.decoder ?? (isFramedLikeGauge(this.#profile) ? tankGauge : undefined);
    try {
      const data: unknown = await decoder?.(reply);
      return data === undefined ? { key, response } : { key, response, data };
    } catch (cause) {
      throw new SkerryError("bad_reply", `The reply to ${quote(key)} was refused: ${messageOf(cause)}.`, {
        cause,
      });
    }
  }
}

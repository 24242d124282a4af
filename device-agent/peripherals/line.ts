import { Emitter } from "../../shared/flow/emitter.js";
import { backoffMs, sleep } from "../../shared/flow/timing.js";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { Bell } from "../bell.js";
import { describeAddress, openTransport, type Address, type Transport } from "./transports.js";

const [FIRST_RETRY_MS, LONGEST_RETRY_MS] = [200, 30_000];

/** A connection to an instrument that comes back by itself. */
export class Line extends Emitter<{ data: [bytes: Buffer]; open: []; down: [error: SkerryError] }> {
  readonly #address: Address;
  readonly #ending = new AbortController();
  readonly #wanted = new Bell();
  readonly #running: Promise<void>;
  #transport: Transport | undefined;

  constructor(address: Address) {
    super();
    this.#address = address;
    this.#running = this.#keepOpen(this.#ending.signal);
  }

  get isOpen(): boolean {
    return this.#transport !== undefined;
  }

  /** The open transport. While there is none this tries for one at once, and rejects if that fails. */
  async ready(): Promise<Transport> {
    if (this.#ending.signal.aborted) throw this.#fault("it has been closed");
    if (this.#transport) return this.#transport;
    this.#wanted.ring();
    await new Promise<void>((resolve, reject) => {
      const settle = (error?: SkerryError): void => {
        this.off("open", settle).off("down", settle);
        if (error) reject(error);
        else resolve();
      };
      this.on("open", settle).on("down", settle);
    });
    return this.ready();
  }

  async close(): Promise<void> {
    this.#ending.abort();
    this.#transport?.close();
    await this.#running;
  }

  #fault(reason: string): SkerryError {
    return new SkerryError("unavailable", `Cannot reach ${describeAddress(this.#address)}: ${reason}.`);
  }

  async #keepOpen(signal: AbortSignal): Promise<void> {
    for (let failures = 0; !signal.aborted; failures++) {
      const receive = (bytes: Buffer): void => {
        failures = 0;
        this.emit("data", bytes);
      };
      let reason: string;
      try {
        const transport = (this.#transport = await openTransport(this.#address, receive, signal));
        if (signal.aborted) transport.close();
        else this.emit("open");
        reason = await transport.closed;
      } catch (error) {
        reason = messageOf(error);
      }
      this.#transport = undefined;
      if (signal.aborted) break;
      this.emit("down", this.#fault(reason));
      await sleep(FIRST_RETRY_MS, signal);
      await this.#wanted.wait(signal, backoffMs(failures, FIRST_RETRY_MS, LONGEST_RETRY_MS));
    }
    this.emit("down", this.#fault("it has been closed"));
  }
}

import { messageOf, SkerryError } from "../../../shared/protocol/errors.js";
import { Bell } from "../../bell.js";
import type { Part } from "../../part.js";
import type { ProblemSource } from "../../problems.js";
import type { ModemConfig } from "../settings.js";
import { AtChannel } from "./at-channel.js";
import { identify, type ModemIdentity } from "./identity.js";
import { parseFlow, parseSignal, type Flow, type Signal } from "./reports.js";

export interface ModemStatus extends ModemIdentity {
  signal?: Signal;
  flow?: Flow;
  /** Why the modem could not be asked. */
  fault?: string;
}

/** The part "modem": learns what the modem is, asks for its signal, and listens to its flow reports. */
export class Modem implements Part {
  readonly name = "modem";
  readonly #stopping = new AbortController();
  #status: ModemStatus = {};
  #isIdentified = false;
  #channel: AtChannel | undefined;
  #work: Promise<void> | undefined;

  constructor(
    private readonly config: ModemConfig,
    private readonly report: (error: unknown, source: ProblemSource) => void,
  ) {}

  /** Resolves once the modem has answered or failed to, so that the first heartbeat has its IMEI. */
  async start(): Promise<void> {
    const { signal } = this.#stopping;
    const changed = new Bell();
    const channel = (this.#channel = new AtChannel(this.config));
    channel.on("line", (line) => {
      this.#status.signal = parseSignal(line) ?? this.#status.signal;
      this.#status.flow = parseFlow(line) ?? this.#status.flow;
    });
    channel.on("down", () => {
      // What is plugged in next may be another modem.
      if (this.#isIdentified) changed.ring();
      this.#isIdentified = false;
      channel.off("open").one("open", () => changed.ring());
    });
    await this.#poll(channel);
    this.#work = (async () => {
      while (!signal.aborted) {
        await changed.wait(signal, this.config.signalMs ?? 60_000);
        if (!signal.aborted) await this.#poll(channel);
      }
    })();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#channel?.close();
    await this.#work;
  }

  status(): ModemStatus {
    return { ...this.#status };
  }

  async #poll(channel: AtChannel): Promise<void> {
    try {
      if (!this.#isIdentified) {
        const identity = await identify(channel);
        Object.assign(this.#status, identity);
        // A modem that is still booting refuses, and is asked again.
        this.#isIdentified = identity.imei !== undefined;
      }
      await channel.ask("+CSQ");
      this.#status.fault = undefined;
    } catch (cause) {
      if (this.#stopping.signal.aborted) return;
      const fault = messageOf(cause);
      Object.assign(this.#status, { fault, signal: undefined, flow: undefined });
      this.report(new SkerryError("modem_failed", fault, { cause }), { part: this.name });
    }
  }
}

import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type { Reading } from "../shared/feed/records.js";
import type { ConfigReport } from "../shared/fleet/rows.js";
import { Emitter } from "../shared/flow/emitter.js";
import { hasCode, messageOf, SkerryError } from "../shared/protocol/errors.js";
import { Clock } from "./clock.js";
import {
  peripheralCommands,
  type Command,
  type CommandHandler,
  type CommandOptions,
} from "./commands/handlers.js";
import { checkConfig, type AgentConfig, type CheckedConfig } from "./config.js";
import { ExportOffer } from "./feeds/export/offer.js";
import { claimDataFolder } from "./files/data-folder.js";
import { refuseNewerState } from "./files/newer-state.js";
import { Detour } from "./links/detour.js";
import { Links } from "./links/links.js";
import { Modem, type ModemStatus } from "./links/modem/modem.js";
import type { LinkStatus } from "./links/pathway.js";
import { MessagePorts } from "./messages/ports.js";
import { Outbox, type OutboxStatus } from "./outbox/outbox.js";
import type { Part } from "./part.js";
import type { Decoder } from "./peripherals/decoder.js";
import type { Peripheral, PeripheralStatus } from "./peripherals/peripheral.js";
import { choosePeripheral, Peripherals } from "./peripherals/peripherals.js";
import { ProblemFilter, type Problem, type ProblemSource } from "./problems.js";
import { CloudConfig } from "./remote-config/cloud-config.js";
import { Overlay, type SettingsHandler } from "./remote-config/overlay.js";
import { Probe } from "./remote-config/probe.js";
import { shellPart } from "./shell/part.js";
import { tunnelsPart } from "./tunnels/part.js";
import { Connection } from "./uplink/connection.js";
import { Heartbeats } from "./uplink/heartbeats.js";
import type { Link } from "./uplink/link.js";
import { Uplink, type UplinkStatus } from "./uplink/uplink.js";
import { agentVersion } from "./version.js";

export interface AgentEvents {
  /** A reading has been synced to the outbox. */
  reading: [reading: Reading];
  problem: [problem: Problem];
  online: [];
  /** At the loss of the connection, and at each attempt that fails. */
  offline: [cause: unknown];
}

/** Each running part's status stands under its name. */
export interface AgentStatus {
  version: string;
  uptimeSeconds: number;
  outbox: OutboxStatus;
  cloud?: UplinkStatus;
  config?: ConfigReport;
  peripherals?: Record<string, PeripheralStatus>;
  messages?: Record<string, number>;
  links?: Record<string, LinkStatus>;
  modem?: ModemStatus;
  [part: string]: unknown;
}

/**
 * Polls instruments, keeps what they say until the cloud has it, and runs the cloud's commands.
 *
 * @example
 * const agent = new Agent(await readConfig("agent.json"));
 * agent.command("beep", () => horn.sound());
 * await agent.start();
 */
export class Agent extends Emitter<AgentEvents> {
  readonly config: CheckedConfig;
  /** @internal */
  readonly outbox: Outbox;
  readonly #clock = new Clock();
  readonly #connection = new Connection();
  readonly #problems = new ProblemFilter();
  readonly #peripherals: Peripherals;
  readonly #commands: Map<string, Command>;
  readonly #overlay: Overlay;
  readonly #cloudConfig: CloudConfig;
  readonly #parts: Part[];
  readonly #running: Part[] = [];
  readonly #startedAt = performance.now();
  #release: (() => Promise<void>) | undefined;
  #starting: Promise<void> | undefined;
  #stopping: Promise<void> | undefined;

  constructor(config: AgentConfig) {
    super();
    this.config = checkConfig(config);
    const { data, outbox, peripherals, messagePorts = {} } = this.config;
    const report = (error: unknown, source?: ProblemSource): void => this.report(error, source);
    this.outbox = new Outbox(join(data, "outbox"), outbox?.maxBytes).on("problem", report);
    this.#peripherals = new Peripherals(peripherals)
      .on("problem", report)
      .on("polled", (peripheral, answer) => {
        this.record({ peripheral, ...answer }).catch((error: unknown) =>
          report(error, { peripheral, key: answer.key }),
        );
      });
    this.#commands = new Map(peripheralCommands(this.#peripherals));
    this.#connection
      .on("online", () => this.emit("online"))
      .on("offline", (cause) => this.emit("offline", cause));
    const hasLinks = Object.keys(this.config.links ?? {}).length > 0;
    const links = hasLinks ? new Links(this.config, this.#connection, report) : undefined;
    const shared = {
      detour: links && new Detour(links, this.#connection),
      config: this.config,
      outbox: this.outbox,
      connection: this.#connection,
      clock: this.#clock,
      heartbeats: new Heartbeats(),
    };
    this.#overlay = new Overlay(this.config, this.#peripherals, links);
    this.#cloudConfig = new CloudConfig({
      ...shared,
      overlay: this.#overlay,
      probe: new Probe(this.#peripherals),
      onNews: () => shared.heartbeats.look(),
      report,
    });
    const { shell, tunnels, web } = this.config;
    this.#parts = [
      ...(shell ? [shellPart(this, this.#connection, shell)] : []),
      this.#peripherals,
      new MessagePorts(messagePorts, (route, datagram) => this.#message(route, datagram), report),
      ...(this.config.modem ? [new Modem(this.config.modem, report)] : []),
      ...(links ? [links] : []),
      ...(this.config.export ? [new ExportOffer(this.config.export, data, this.outbox, report)] : []),
      ...(tunnels || web?.tunnel ? [tunnelsPart(this, this.#connection)] : []),
      this.#cloudConfig,
      new Uplink({ ...shared, commands: this.#commands, status: () => this.status(), report }),
    ];
  }

  /** Adds a part, before `start`. Parts start in the order they were added, and before the part "cloud". */
  use(part: Part): this {
    if (this.#running.length)
      throw new SkerryError("conflict", `Add the part ${part.name} before the agent starts.`);
    if (["version", "outbox", ...this.#parts.map(({ name }) => name)].includes(part.name)) {
      throw new SkerryError("conflict", `The name ${part.name} is taken. Give the part another.`);
    }
    this.#parts.splice(-1, 0, part);
    return this;
  }

  /** Adds a decoder that a peripheral's config can name. */
  decoder(name: string, decode: Decoder): this {
    this.#peripherals.decoders.set(name, decode);
    return this;
  }

  /** Adds a command that the cloud can send, or replaces one. */
  command(name: string, handle: CommandHandler, options: CommandOptions = {}): this {
    this.#commands.set(name, { ...options, handle });
    return this;
  }

  /** Gets the `settings` of the cloud's config, at the start and at each change. Add it before `start`. */
  configure(handle: SettingsHandler): this {
    this.#overlay.handlers.push(handle);
    return this;
  }

  /** A running peripheral. The name may be left out if there is only one. */
  peripheral(name?: string): Peripheral {
    return choosePeripheral(this.#peripherals.running, name)[1];
  }

  /** Reaches the cloud over this link from now on. With `undefined` the agent stays offline. */
  useLink(link: Link | undefined): void {
    this.#connection.use(link);
  }

  /** Adds a reading, taken now. Resolves once it is synced to the outbox. */
  async record({ peripheral, key, response, data }: Omit<Reading, "at">): Promise<void> {
    const reading = { peripheral, key, at: this.#clock.iso(), response, data };
    await this.outbox.append("readings", reading);
    this.emit("reading", reading);
  }

  /** Sends any JSON to `devices/<id>/messages`. Resolves once it is synced to the outbox. */
  send(value: unknown, route = "app"): Promise<void> {
    return this.#message(route, { value });
  }

  /** Tells the cloud and the "problem" listeners of an error. Its repeats are held back for an hour. */
  report(error: unknown, source: ProblemSource = {}): void {
    const found = this.#problems.pass(error, source);
    if (!found) return;
    const problem = { at: this.#clock.iso(), ...found };
    this.emit("problem", problem);
    // News of lost events would push out more of them. The cloud records the gap, and the status has the count.
    if (problem.stream === "events" && problem.code === "dropped") return;
    this.outbox.append("events", { type: "problem", ...problem }).catch(() => {});
  }

  status(): AgentStatus {
    const uptimeSeconds = Math.round((performance.now() - this.#startedAt) / 1000);
    const parts = Object.fromEntries(this.#running.map((part) => [part.name, part.status?.()]));
    return { version: agentVersion(), uptimeSeconds, outbox: this.outbox.status(), ...parts };
  }

  /** Starts every part, or `only` some. It does not wait for the cloud or for any instrument. */
  async start({ only }: { only?: string[] } = {}): Promise<void> {
    if (this.#starting || this.#stopping)
      throw new SkerryError("conflict", "An agent starts once. Make a new one.");
    try {
      await (this.#starting = this.#startParts(only));
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  /** Stops the parts, and closes the outbox once all that it was given is on the disk. */
  stop(): Promise<void> {
    return (this.#stopping ??= this.#stopParts());
  }

  #message(route: string, content: object): Promise<void> {
    return this.outbox.append("messages", { route, at: this.#clock.iso(), ...content });
  }

  async #startParts(only: string[] | undefined): Promise<void> {
    this.#release = await claimDataFolder(this.config.data);
    await refuseNewerState(this.config.data);
    await this.outbox.open();
    if (this.config.app) await this.#loadApp(this.config.app);
    const names = this.#parts.map(({ name }) => name);
    const stranger = only?.find((name) => !names.includes(name));
    if (stranger)
      throw new SkerryError(
        "invalid_input",
        `There is no part "${stranger}". Choose from: ${names.join(", ")}.`,
      );
    // Without its links, the cloud's part would take whatever way the system's routes lead.
    if (only?.includes("cloud")) only = [...only, "links", "config"];
    await this.#cloudConfig.restore();
    for (const part of this.#parts.filter(({ name }) => only?.includes(name) ?? true)) {
      this.#running.push(part);
      await part.start();
    }
  }

  async #loadApp(path: string): Promise<void> {
    try {
      const app = (await import(pathToFileURL(path).href)) as { default?: (agent: Agent) => unknown };
      if (typeof app.default !== "function") throw new Error("its default export is not a function");
      await app.default(this);
    } catch (cause) {
      if (hasCode(cause, "invalid_config")) throw cause;
      throw new SkerryError("invalid_config", `Cannot load the app ${path}: ${messageOf(cause)}`, { cause });
    }
  }

  async #stopParts(): Promise<void> {
    await this.#starting?.catch(() => {});
    await Promise.allSettled(this.#running.map(async (part) => part.drain?.()));
    for (const part of this.#running.splice(0).reverse()) {
      await (async () => part.stop())().catch((error: unknown) => this.report(error, { part: part.name }));
    }
    await this.outbox.close();
    await this.#release?.();
  }
}

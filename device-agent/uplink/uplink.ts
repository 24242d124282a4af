import { setMaxListeners } from "node:events";
import { v4 as uuid } from "uuid";
import type { Client } from "../../client-sdk/connection/client.js";
import { certified, type Certificate } from "../../shared/feed/batch.js";
import { DEVICE_STREAMS, type DeviceStream } from "../../shared/feed/records.js";
import { backoffMs } from "../../shared/flow/timing.js";
import type { Claim, QueuedCommand } from "../../shared/protocol/devices.js";
import { hasCode, messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { LONGEST_CALL_MS } from "../../shared/protocol/limits.js";
import type { AgentStatus } from "../agent.js";
import { Bell } from "../bell.js";
import type { Clock } from "../clock.js";
import type { Command } from "../commands/handlers.js";
import { Journal } from "../commands/journal.js";
import { CommandRunner, type CommandSource } from "../commands/runner.js";
import { SecondLook } from "../commands/second-look.js";
import type { CheckedConfig } from "../config.js";
import type { Detour } from "../links/detour.js";
import type { Feed } from "../outbox/feed.js";
import type { Outbox } from "../outbox/outbox.js";
import type { Part } from "../part.js";
import type { Connection, ConnectionOptions } from "./connection.js";
import type { Heartbeats } from "./heartbeats.js";
import { Identity } from "./identity.js";
import { signIn } from "./sign-in.js";
import { Uploader, type Destination } from "./uploader.js";

/** What the uplink needs of its agent. */
export interface UplinkOwner {
  config: CheckedConfig;
  connection: Connection;
  detour: Detour | undefined;
  outbox: Outbox;
  clock: Clock;
  commands: Map<string, Command>;
  heartbeats: Heartbeats;
  status: () => AgentStatus;
  report(error: unknown): void;
}

export interface UplinkStatus {
  device: string | undefined;
  online: boolean;
  link: string | undefined;
  /** While offline: why the last attempt failed. */
  fault: string | undefined;
}

const KEEP_ALIVE_MS = 5 * 60_000;

/** A link that fails is what the outbox is for, so it is no problem to report. */
export const isOutage = (error: unknown): boolean =>
  hasCode(error, "unavailable", "deadline_exceeded", "outcome_unknown", "throttled", "closed");

/** All that passes between the device and the cloud: uploads, commands, heartbeats and the time. */
export class Uplink implements Part {
  readonly name = "cloud";
  readonly #owner: UplinkOwner;
  readonly #stopping = new AbortController();
  #work: (() => Promise<unknown>) | undefined;
  #device: string | undefined;
  #fault: string | undefined;
  #isClockSet = false;

  constructor(owner: UplinkOwner) {
    this.#owner = owner;
    setMaxListeners(0, this.#stopping.signal);
  }

  async start(): Promise<void> {
    const { config, connection, detour, outbox, commands, heartbeats, status } = this.#owner;
    const { signal } = this.#stopping;
    const identity = await Identity.load(config.data);
    const device = (this.#device = identity?.device);
    if (!identity || !device) {
      throw new SkerryError("invalid_config", 'This device is not enrolled. Run "skerry-agent enrol" first.');
    }
    const journal = new Journal(config.data);
    await journal.load();
    let current: Client | undefined;
    const secondLook = new SecondLook(config.keepAliveMs ?? KEEP_ALIVE_MS, (limit) => {
      const queue = current?.stream<QueuedCommand>(`devices/${device}/commands`);
      queue
        ?.read({ limit })
        .then((entries) => entries.forEach(({ value }) => runner.offer(value)), this.#report);
    });
    const runner: CommandRunner = new CommandRunner(
      commands,
      journal,
      this.#commandSource(secondLook),
      signal,
    );
    const uploaders = outbox.queues.map((queue) => new Uploader(queue, this.#destination(identity, device)));

    connection.on("client", (client) => void this.#followCommands((current = client), device, runner));
    connection.on("online", () => uploaders.forEach((uploader) => uploader.wake()));
    detour?.on("open", () => uploaders[DEVICE_STREAMS.indexOf("messages")]?.wake());
    connection.on("online", () => heartbeats.look());
    connection.on("offline", (cause) => {
      this.#fault = cause === undefined ? "The connection was closed." : messageOf(cause);
      if (cause instanceof SkerryError) this.#report(cause);
    });
    const loops = [
      connection.run(this.#connectionOptions(identity), signal),
      detour?.run(this.#connectionOptions(identity), signal),
      ...uploaders.map((uploader) => uploader.run(signal)),
      heartbeats.run(status, (now) => this.#heartbeat(now).catch(this.#report), signal),
    ];
    this.#work = () => Promise.all([...loops, runner.idle()]);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#work?.();
  }

  status(): UplinkStatus {
    const { isOnline: online, link } = this.#owner.connection;
    return { device: this.#device, online, link: link?.name, fault: online ? undefined : this.#fault };
  }

  readonly #report = (error: unknown): void => {
    if (!isOutage(error) && !this.#stopping.signal.aborted) this.#owner.report(error);
  };

  #connectionOptions(identity: Identity): ConnectionOptions {
    const { cloud, keepAliveMs = KEEP_ALIVE_MS } = this.#owner.config;
    return {
      keepAliveMs,
      signIn: (link, signal) => this.#timed(() => signIn(cloud, identity, link, signal)),
    };
  }

  #destination(identity: Identity, device: string): Destination {
    const { connection, detour } = this.#owner;
    const certify = (stream: DeviceStream, { key, claim }: Feed): Certificate => {
      return { ...claim, signature: identity.sign(certified(device, stream, key, claim)) };
    };
    return {
      takes: (stream) => connection.isOnline && !(stream === "readings" && connection.link?.holdsReadings),
      upload: (input, route) =>
        route && detour ? detour.upload(input, route) : connection.call("upload", input),
      routeOf: detour && ((block) => detour.routeOf(block)),
      certify,
      report: this.#report,
    };
  }

  #commandSource(secondLook: SecondLook): CommandSource {
    const call = <Output>(route: string, input: object): Promise<Output> =>
      this.#insist(() => this.#owner.connection.call<Output>(route, input));
    return {
      async claim(input) {
        const claim = await call<Claim>("claim", input);
        if (claim === "granted") secondLook.begun(input.id);
        return claim;
      },
      report: (input) => call("report", input).finally(() => secondLook.reported(input.id)),
      problem: this.#report,
    };
  }

  /** The queue holds only what has not ended, so each new client reads it from the start. */
  async #followCommands(client: Client, device: string, runner: CommandRunner): Promise<void> {
    const commands = client.stream<QueuedCommand>(`devices/${device}/commands`);
    const options = { from: "start", onGap: () => {}, onError: this.#report } as const;
    await this.#insist(async () => {
      if (client.state !== "closed") await commands.subscribe(({ value }) => runner.offer(value), options);
    }).catch(this.#report);
  }

  async #heartbeat(status: () => AgentStatus): Promise<void> {
    const { connection } = this.#owner;
    const id = uuid();
    // With a deadline, so that what is sent after an outage is a fresh status, and the time comes back fresh.
    await this.#insist(() =>
      this.#timed(() =>
        connection.call<{ now: number }>("heartbeat", { id, status: status() }, LONGEST_CALL_MS),
      ),
    );
  }

  /** Makes a request whose reply tells the time, and sets the clock by it. */
  async #timed<Reply extends { now: number }>(request: () => Promise<Reply>): Promise<Reply> {
    const { clock, outbox } = this.#owner;
    const askedAt = clock.now();
    const reply = await request();
    const correctionMs = clock.set(reply.now, askedAt);
    const isFirst = !this.#isClockSet;
    this.#isClockSet = true;
    if (!correctionMs) return reply;
    // The first sign-in comes before any upload, so all that this run has recorded can still be put right.
    const shifted = isFirst ? outbox.shiftTimes(correctionMs) : undefined;
    const seconds = Math.abs(Math.round(correctionMs / 1000));
    this.#report(
      new SkerryError("clock_wrong", `The clock was ${seconds} s ${correctionMs > 0 ? "behind" : "ahead"}.`),
    );
    await shifted;
    return reply;
  }

  /** Repeats a request until the cloud answers it or refuses it for good, or the agent stops. */
  async #insist<Output>(request: () => Promise<Output>): Promise<Output> {
    const { connection } = this.#owner;
    const { signal } = this.#stopping;
    const back = new Bell();
    const ring = (): void => back.ring();
    connection.on("online", ring);
    try {
      for (let failures = 0; ; failures++) {
        signal.throwIfAborted();
        try {
          return await request();
        } catch (error) {
          if (hasCode(error, "invalid_input", "limit_exceeded")) throw error;
          this.#report(error);
        }
        await back.wait(signal, connection.isOnline ? backoffMs(failures, 250, 300_000) : undefined);
      }
    } finally {
      connection.off("online", ring);
    }
  }
}

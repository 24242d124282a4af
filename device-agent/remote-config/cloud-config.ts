import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Client } from "../../client-sdk/connection/client.js";
import type { Assignment, RemoteConfig } from "../../shared/fleet/config.js";
import type { ConfigReport } from "../../shared/fleet/rows.js";
import { backoffMs, sleep } from "../../shared/flow/timing.js";
import { DEVICE_SUBJECT } from "../../shared/protocol/devices.js";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { Bell } from "../bell.js";
import type { CheckedConfig } from "../config.js";
import { loadState, saveState } from "../files/durable.js";
import type { Part } from "../part.js";
import type { Connection } from "../uplink/connection.js";
import { isOutage } from "../uplink/uplink.js";
import type { Overlay } from "./overlay.js";
import type { Probe } from "./probe.js";

interface Saved extends ConfigReport {
  /** The last good config, whose number is `version`. */
  config: RemoteConfig;
  /** The assignment on trial, and how often that was begun. */
  trial?: { id: string; attempts: number };
}

export interface CloudConfigOwner {
  config: CheckedConfig;
  connection: Connection;
  overlay: Overlay;
  probe: Probe;
  /** The status has changed in a way that the cloud should hear of. */
  onNews(): void;
  report(error: unknown): void;
}

type Fault = ConfigReport["fault"];

const TRIAL_MS = 5 * 60_000;
// One death in a trial may be a power cut. Two are the config's doing.
const MOST_ATTEMPTS = 2;
const LOCAL: Saved = { version: 0, config: {} };

const faultOf = (code: NonNullable<Fault>["code"], why: unknown): Fault => ({
  code,
  message: messageOf(why).slice(0, 300),
});

const fileIn = (data: string): string => join(data, "config.json");

export async function lastGoodConfig(data: string): Promise<Saved> {
  return (await loadState<{ state: Saved }>(fileIn(data)))?.state ?? LOCAL;
}

/** The part "config": runs the version that the cloud assigns, once it has passed a trial. */
export class CloudConfig implements Part {
  readonly name = "config";
  readonly #stopping = new AbortController();
  readonly #assigned = new Bell();
  #saved = LOCAL;
  #wanted: string | undefined;
  #work: Promise<void> | undefined;

  constructor(private readonly owner: CloudConfigOwner) {}

  /** Before any part starts, so that none runs for a moment on the local file alone. */
  async restore(): Promise<void> {
    const { overlay, report } = this.owner;
    try {
      this.#saved = await lastGoodConfig(this.owner.config.data);
      await overlay.apply(this.#saved.config);
    } catch (cause) {
      if ((cause as SkerryError).code === "unsupported_version") throw cause;
      report(
        new SkerryError("bad_config", `The cloud's config is set aside: ${messageOf(cause)}`, { cause }),
      );
      // Having dealt with no assignment, it fetches its own again.
      this.#saved = LOCAL;
      await overlay.apply({}).catch(report);
    }
  }

  start(): void {
    this.owner.connection
      .on("client", (client) => void this.#follow(client))
      .on("online", () => this.#assigned.ring());
    this.#work = this.#run();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#work;
  }

  status(): ConfigReport | undefined {
    const { version, assignment, fault } = this.#saved;
    return assignment ? { version, assignment, fault } : undefined;
  }

  async #follow(client: Client): Promise<void> {
    const { signal } = this.#stopping;
    const device = client.session.welcome.subject.slice(DEVICE_SUBJECT.length);
    const note = ({ value }: { value: Assignment }): void => {
      this.#wanted = value.id;
      this.#assigned.ring();
    };
    const options = { from: { last: 1 }, onGap: () => {}, onError: this.#report };
    for (let failures = 0; client.state !== "closed" && !signal.aborted; failures++) {
      if (
        await client
          .stream<Assignment>(`devices/${device}/config`)
          .subscribe(note, options)
          .catch(this.#report)
      )
        return;
      await sleep(backoffMs(failures, 1000, 3_600_000), signal);
    }
  }

  readonly #report = (error: unknown): void => {
    if (!isOutage(error) && !this.#stopping.signal.aborted) this.owner.report(error);
  };

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    for (let failures = 0; !signal.aborted;) {
      await this.#assigned.wait(signal, failures ? backoffMs(failures, 500, 3_600_000) : undefined);
      const wanted = this.#wanted;
      if (signal.aborted || !wanted || wanted === this.#saved.assignment) continue;
      try {
        const latest = await this.owner.connection.call<Assignment & { config: RemoteConfig }>(
          "fetchConfig",
          null,
        );
        if (latest.id !== this.#saved.assignment) await this.#take(latest);
        if (this.#wanted === wanted) this.#wanted = latest.id;
        failures = 0;
      } catch (error) {
        failures++;
        this.#report(error);
      }
    }
  }

  async #take({ id, version, config }: Assignment & { config: RemoteConfig }): Promise<void> {
    const { trial, ...before } = this.#saved;
    const attempts = trial?.id === id ? trial.attempts : 0;
    let fault = faultOf("cut_off", "The agent died twice while it tried this version.");
    if (attempts < MOST_ATTEMPTS) {
      await this.#save({ ...before, trial: { id, attempts: attempts + 1 } });
      fault = await this.#try(config, before.config);
    }
    if (this.#stopping.signal.aborted) return this.#save({ ...before, trial });
    const isKept = !fault || fault.code === "failing";
    const goBack = (): Promise<void> => this.owner.overlay.apply(before.config).catch(this.owner.report);
    if (!isKept) await goBack();
    await this.#save({ ...before, ...(isKept && { version, config }), assignment: id, fault }).catch(
      async (error) => {
        await goBack();
        throw error;
      },
    );
    this.owner.onNews();
  }

  async #try(config: RemoteConfig, good: RemoteConfig): Promise<Fault> {
    const { overlay, probe, config: local } = this.owner;
    const differs = (part: (one: RemoteConfig) => unknown): boolean =>
      !isDeepStrictEqual(part(config) ?? {}, part(good) ?? {});
    const findFailure = probe.prepare(
      Object.keys(local.peripherals).filter((name) => differs(({ peripherals }) => peripherals?.[name])),
    );
    try {
      await overlay.apply(config);
    } catch (error) {
      return faultOf("refused", error);
    }
    const trialMs = local.configTrialMs ?? TRIAL_MS;
    const couldCutOff = differs(({ links }) => links) || differs(({ settings }) => settings);
    if (couldCutOff && !(await this.#reconnects(trialMs)))
      return faultOf("cut_off", `The cloud was out of reach for ${trialMs / 1000} s under this version.`);
    const failure = await findFailure(this.#stopping.signal);
    return failure === undefined ? undefined : faultOf("failing", failure);
  }

  /** An open socket can outlive the settings that made it possible, so only a new one is proof. */
  async #reconnects(withinMs: number): Promise<boolean> {
    const { connection } = this.owner;
    const back = new Bell();
    const ring = (): void => back.ring();
    connection.on("online", ring).reconnect();
    return back.wait(this.#stopping.signal, withinMs).finally(() => connection.off("online", ring));
  }

  async #save(state: Saved): Promise<void> {
    await saveState(fileIn(this.owner.config.data), { state });
    this.#saved = state;
  }
}

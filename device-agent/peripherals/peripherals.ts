import { unwatchFile, watchFile } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { quote } from "../../shared/codecs/decode.js";
import { Emitter } from "../../shared/flow/emitter.js";
import { Semaphore } from "../../shared/flow/semaphore.js";
import type { Profile } from "../../shared/profiles/profile.js";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import type { PeripheralConfig } from "../config.js";
import type { Part } from "../part.js";
import type { ProblemSource } from "../problems.js";
import { readProfile } from "../profiles/parse.js";
import type { Decoder } from "./decoder.js";
import type { InstrumentOptions } from "./instrument.js";
import { Peripheral, type Answer, type PeripheralStatus } from "./peripheral.js";
import { tankGauge } from "./tank-gauge.js";

// Polling the file also sees one that an editor replaced, which a watch on its inode would not.
const WATCH_MS = 1000;

/** What the cloud's config lays over a peripheral's. */
export interface PeripheralChanges {
  line: Partial<InstrumentOptions>;
  profile: Profile | undefined;
}

/** The one peripheral that a name, or the lack of one, stands for. */
export function choosePeripheral<Value>(
  all: Iterable<[string, Value]>,
  name: string | undefined,
): [string, Value] {
  const entries = [...all];
  const [found, another] = entries.filter(([known]) => name === undefined || known === name);
  if (found && !another) return found;
  if (!entries.length)
    throw new SkerryError("not_found", 'No peripheral is set up. Add one under "peripherals" in the config.');
  const choices = `Name one of: ${entries.map(([known]) => known).join(", ")}`;
  const fault = name === undefined ? "No peripheral was named" : `There is no peripheral ${quote(name)}`;
  throw new SkerryError("not_found", `${fault}. ${choices}.`);
}

/** The configured peripherals, each polled by its profile, which is read again whenever its file changes. */
export class Peripherals
  extends Emitter<{ polled: [peripheral: string, Answer]; problem: [error: unknown, ProblemSource] }>
  implements Part
{
  readonly name = "peripherals";
  readonly decoders = new Map<string, Decoder>([
    ["tank-gauge", tankGauge],
    ["none", () => undefined],
  ]);
  readonly running = new Map<string, Peripheral>();
  readonly #configs: Record<string, PeripheralConfig>;
  readonly #turns = new Semaphore(1);
  #changes = new Map<string, PeripheralChanges>();
  #unwatch: (() => void)[] = [];

  constructor(configs: Record<string, PeripheralConfig>) {
    super();
    this.#configs = configs;
  }

  async start(): Promise<void> {
    for (const [name, config] of Object.entries(this.#configs)) {
      await this.#open(name, config);
      const reload = (): void => void this.#reload(name, config.profile);
      watchFile(config.profile, { interval: WATCH_MS }, reload);
      this.#unwatch.push(() => unwatchFile(config.profile, reload));
    }
    for (const peripheral of this.running.values()) peripheral.poll();
  }

  async stop(): Promise<void> {
    for (const unwatch of this.#unwatch.splice(0)) unwatch();
    await this.#turns.run(async () => {
      const peripherals = [...this.running.values()];
      this.running.clear();
      await Promise.all(peripherals.map((peripheral) => peripheral.close()));
    });
  }

  /** Replaces all changes before. A line is opened anew only if its own settings change. */
  overlay(changes: Map<string, PeripheralChanges>): Promise<void> {
    return this.#turns.run(async () => {
      const before = this.#changes;
      this.#changes = changes;
      for (const [name, peripheral] of [...this.running]) {
        const config = this.#configs[name] as PeripheralConfig;
        const [was, is] = [before.get(name), changes.get(name)];
        if (isDeepStrictEqual(was, is)) continue;
        if (isDeepStrictEqual(was?.line ?? {}, is?.line ?? {})) {
          peripheral.use(is?.profile ?? (await readProfile(config.profile)));
        } else {
          await peripheral.close();
          (await this.#open(name, config)).poll();
        }
      }
    });
  }

  status(): Record<string, PeripheralStatus> {
    return Object.fromEntries([...this.running].map(([name, peripheral]) => [name, peripheral.status()]));
  }

  async #open(name: string, config: PeripheralConfig): Promise<Peripheral> {
    const { line, profile } = this.#changes.get(name) ?? {};
    const options = { ...config, ...line, decoder: this.#decoder(name, config) };
    const peripheral = new Peripheral(options, profile ?? (await readProfile(config.profile)))
      .on("polled", (answer) => this.emit("polled", name, answer))
      .on("problem", (error, key) => this.emit("problem", error, { peripheral: name, key }));
    this.running.set(name, peripheral);
    return peripheral;
  }

  #decoder(name: string, { decoder }: PeripheralConfig): Decoder | undefined {
    if (decoder === undefined || this.decoders.has(decoder)) return this.decoders.get(decoder ?? "");
    const known = [...this.decoders.keys()].join(", ");
    const message = `peripherals.${name}.decoder: there is no ${quote(decoder)} (known: ${known})`;
    throw new SkerryError("invalid_config", `Invalid config: ${message}. Add it in the "app" module.`);
  }

  async #reload(name: string, path: string): Promise<void> {
    try {
      const profile = await readProfile(path);
      const peripheral = this.#changes.get(name)?.profile ? undefined : this.running.get(name);
      if (peripheral && !isDeepStrictEqual(profile, peripheral.profile)) peripheral.use(profile);
    } catch (cause) {
      const error = new SkerryError("bad_profile", `${messageOf(cause)} The running profile stays.`, {
        cause,
      });
      this.emit("problem", error, { peripheral: name });
    }
  }
}

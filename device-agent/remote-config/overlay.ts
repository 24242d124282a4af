import { isDeepStrictEqual } from "node:util";
import { quote } from "../../shared/codecs/decode.js";
import { decodeText } from "../../shared/codecs/saved-text.js";
import { checkRemoteConfig, type RemoteConfig } from "../../shared/fleet/config.js";
import { parseProfile } from "../../shared/profiles/parse.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { CheckedConfig } from "../config.js";
import type { Links } from "../links/links.js";
import type { PeripheralChanges, Peripherals } from "../peripherals/peripherals.js";

/** Gets the `settings` of the cloud's config. A throw refuses that config. */
export type SettingsHandler = (settings: Record<string, unknown>) => unknown;

function demandLocal(kind: string, asked: object, local: object = {}): void {
  const stranger = Object.keys(asked).find((name) => !Object.hasOwn(local, name));
  if (stranger === undefined) return;
  const known = Object.keys(local).join(", ") || "none";
  throw new SkerryError("not_found", `The device has no ${kind} ${quote(stranger)}. It has: ${known}.`);
}

/** Lays a config from the cloud over the local file, in the parts that it concerns. */
export class Overlay {
  readonly handlers: SettingsHandler[] = [];
  #settings: RemoteConfig["settings"];

  constructor(
    private readonly local: CheckedConfig,
    private readonly peripherals: Peripherals,
    private readonly links: Links | undefined,
  ) {}

  /** Replaces the config before. If it throws, part of it may be in force, so apply another. */
  async apply(value: RemoteConfig): Promise<void> {
    // The cloud has checked it too, but what stays local must not depend on that.
    const { peripherals = {}, links = {}, settings = {} } = checkRemoteConfig(value);
    demandLocal("peripheral", peripherals, this.local.peripherals);
    demandLocal("link", links, this.local.links);
    const changes = Object.entries(peripherals).map(
      ([name, { profile, ...line }]): [string, PeripheralChanges] => [
        name,
        {
          line,
          profile: profile === undefined ? undefined : parseProfile(decodeText(Buffer.from(profile)), name),
        },
      ],
    );
    if (!isDeepStrictEqual(settings, this.#settings)) {
      this.#settings = undefined;
      for (const handle of this.handlers) await handle(structuredClone(settings));
      this.#settings = settings;
    }
    await this.peripherals.overlay(new Map(changes));
    this.links?.overlay(new Map(Object.entries(links)));
  }
}

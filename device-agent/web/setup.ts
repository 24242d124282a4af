import { createHash } from "node:crypto";
import { mkdir, readdir, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { quote } from "../../shared/codecs/decode.js";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { checkConfig, type AgentConfig } from "../config.js";
import { replaceFile } from "../files/durable.js";
import { readJson } from "../files/text.js";
import { readProfile } from "../profiles/parse.js";

const SHOWN = ["cloud", "primaryRoute", "messagePorts", "links", "peripherals"] as const;
const LINK_SETTINGS = ["cost", "holdReadings", "holdAtMostMs"];
const LINK_ADDRESSES = ["gateway", "route"];
const PROFILE_FOLDER = "profiles";
export const PROFILE_NAME = /^\w[\w .()-]{0,100}\.(tsv|csv|txt)$/i;
// Neither a console nor any other file: the agent writes to whatever it is given.
const SERIAL_PORT = /^\/dev\/(tty[A-Za-z]+\d+|rfcomm\d+|serial\d|serial\/by-(id|path)\/\w[\w.:+-]*)$/;

type Settings = Pick<AgentConfig, (typeof SHOWN)[number]>;

export interface SetupView {
  settings: Settings;
  /** Names this state of the file, so that a save cannot undo an edit made meanwhile. */
  revision: string;
  profiles: string[];
}

const revisionOf = (config: object): string =>
  createHash("sha256").update(JSON.stringify(config)).digest("base64url").slice(0, 16);
const pick = (from: object, keys: readonly string[]): Record<string, unknown> =>
  Object.fromEntries(Object.entries(from).filter(([key]) => keys.includes(key)));
const isObject = (value: unknown): value is object => typeof value === "object" && value !== null;

function refuse(path: string, cure = "Change it in the device's own file"): never {
  throw new SkerryError("forbidden", `${path} cannot be set here. ${cure}.`);
}

/** Puts `given` in the place of the `shown` settings of `current`, and refuses any other change. */
function merge<Value extends object>(
  current: Value,
  given: object,
  shown: readonly string[],
  at = "",
): Value {
  const stranger = Object.keys(given).find((key) => !shown.includes(key));
  if (stranger !== undefined) refuse(at + stranger);
  const keys = [...new Set([...Object.keys(current), ...Object.keys(given)])];
  const valueOf = (key: string): unknown =>
    ((shown.includes(key) ? given : current) as Record<string, unknown>)[key];
  return Object.fromEntries(keys.map((key) => [key, valueOf(key)])) as Value;
}

/** The part of the device's file that the web app may see and change. Whatever is not listed here, it may not. */
export class Setup {
  readonly #folder: string;

  constructor(
    private readonly file: string,
    private readonly editAddresses: boolean,
  ) {
    this.#folder = dirname(file);
  }

  async view(): Promise<SetupView> {
    const config = await this.#read();
    const links = Object.entries(config.links ?? {}).map(([name, link]) => [
      name,
      pick(link, [...LINK_SETTINGS, ...LINK_ADDRESSES]),
    ]);
    const settings = { ...pick(config, SHOWN), links: config.links && Object.fromEntries(links) } as Settings;
    return { settings, revision: revisionOf(config), profiles: await this.#profiles(config) };
  }

  /** The whole file as it would be with these settings. */
  async change(settings: Record<string, unknown>, revision: string): Promise<AgentConfig> {
    const current = await this.#read();
    if (revision !== revisionOf(current)) {
      throw new SkerryError("conflict", "The device's file has changed meanwhile. Reload, and try again.");
    }
    const next = merge(current, settings, SHOWN);
    const givenLinks = new Map(Object.entries(isObject(settings.links) ? settings.links : {}));
    for (const name of givenLinks.keys())
      if (!Object.hasOwn(current.links ?? {}, name)) refuse(`links.${name}`);
    const links = Object.entries(current.links ?? {}).map(([name, link]) => {
      const given: unknown = givenLinks.get(name);
      if (!isObject(given)) return [name, link] as const;
      const changed = merge(link, given, [...LINK_SETTINGS, ...LINK_ADDRESSES], `links.${name}.`);
      this.#guardAddress(`links.${name}.gateway`, link.gateway, changed.gateway);
      this.#guardAddress(`links.${name}.route`, link.route ?? "public", changed.route ?? "public");
      return [name, changed] as const;
    });
    next.links = current.links && Object.fromEntries(links);
    this.#guardAddress("cloud", current.cloud, next.cloud);
    try {
      checkConfig(next, this.#folder, "settings");
    } catch (cause) {
      throw new SkerryError("invalid_input", messageOf(cause), { cause });
    }
    await this.#guardPeripherals(current, next);
    return next;
  }

  /** Stores a profile, if it is sound. Gives the path by which a peripheral names it. */
  async addProfile(name: string, bytes: Buffer): Promise<string> {
    const path = join(this.#folder, PROFILE_FOLDER, name);
    const draft = join(dirname(path), `.${name}`);
    await mkdir(dirname(path), { recursive: true });
    try {
      await writeFile(draft, bytes);
      await readProfile(draft).catch((cause: unknown) => {
        throw new SkerryError("invalid_input", messageOf(cause).replace(draft, name), { cause });
      });
      await replaceFile(path, bytes, 0o644);
    } finally {
      await rm(draft, { force: true });
    }
    return `${PROFILE_FOLDER}/${name}`;
  }

  async #read(): Promise<AgentConfig> {
    const config = await readJson(this.file, "config");
    checkConfig(config, this.#folder, `config ${this.file}`);
    return config as AgentConfig;
  }

  async #profiles({ peripherals = {} }: AgentConfig): Promise<string[]> {
    const names = await readdir(join(this.#folder, PROFILE_FOLDER)).catch(() => []);
    const stored = names.filter((name) => PROFILE_NAME.test(name)).map((name) => `${PROFILE_FOLDER}/${name}`);
    return [...new Set([...Object.values(peripherals).map(({ profile }) => profile), ...stored])].sort();
  }

  #guardAddress(path: string, before: unknown, after: unknown): void {
    if (this.editAddresses || isDeepStrictEqual(before, after)) return;
    refuse(path, 'Change it in the device\'s own file, or set "web.editAddresses" there');
  }

  async #guardPeripherals(current: AgentConfig, next: AgentConfig): Promise<void> {
    const profiles = await this.#profiles(current);
    const ports = Object.values(current.peripherals ?? {}).map(({ serial }) => serial);
    for (const [name, { profile, serial }] of Object.entries(next.peripherals ?? {})) {
      if (!profiles.includes(profile))
        refuse(`peripherals.${name}.profile`, `Upload ${quote(profile)} first`);
      if (serial === undefined || ports.includes(serial)) continue;
      if (!SERIAL_PORT.test(serial) || serial === current.modem?.serial) {
        refuse(`peripherals.${name}.serial`, 'Name a free serial port, such as "/dev/ttyUSB0"');
      }
    }
  }
}

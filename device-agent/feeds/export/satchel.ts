import { randomBytes } from "node:crypto";
import { mkdir, readdir } from "node:fs/promises";
import { join } from "node:path";
import * as t from "io-ts";
import type { KeyPair } from "../../../client-sdk/node/hypercore.js";
import { integer, matching } from "../../../shared/codecs/shapes.js";
import { Claim, PublicKey, Upload } from "../../../shared/feed/batch.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { loadState, saveState } from "../../files/durable.js";
import { fileError, ifAbsent } from "../../files/faults.js";
import { createKeyPair } from "../client.js";

/** A batch that has been verified, and where its feed stands after it. */
const Parcel = t.intersection([
  Claim,
  t.type({
    upload: t.intersection([Upload, t.type({ batch: t.UnknownRecord })]),
    length: integer(1),
    roots: t.array(t.tuple([integer(1), t.string])),
  }),
]);
export type Parcel = Omit<t.TypeOf<typeof Parcel>, "upload"> & { upload: Required<Upload> };

const Laptop = t.type({ seed: matching(/^[0-9a-f]{64}$/, "a seed") });
const Device = t.type({ key: PublicKey });

const DEVICE_PREFIX = "device-";
const padded = (n: number): string => String(n).padStart(16, "0");

async function loadAs<A>(codec: t.Type<A>, path: string): Promise<A | undefined> {
  const state = await loadState<unknown>(path).catch((error: unknown) => {
    throw error instanceof SkerryError ? error : fileError("read", path, error);
  });
  if (state === undefined || codec.is(state)) return state;
  throw new SkerryError("damaged", `${path} is damaged. Restore it from a backup, or delete it.`);
}

/** A laptop's folder of exports: its own key, and for each device that one's key and a file for each batch. */
export class Satchel {
  constructor(readonly folder: string) {}

  async keyPair(): Promise<KeyPair> {
    const known = await loadAs(Laptop, join(this.folder, "key.json"));
    const seed = known?.seed ?? randomBytes(32).toString("hex");
    if (!known) await this.#save(this.folder, "key.json", { seed });
    return createKeyPair(Buffer.from(seed, "hex"));
  }

  async devices(): Promise<string[]> {
    const entries = await readdir(this.folder, { withFileTypes: true })
      .catch(ifAbsent)
      .catch((error: unknown) => Promise.reject(fileError("read", this.folder, error)));
    const folders = (entries ?? []).filter(
      (entry) => entry.isDirectory() && entry.name.startsWith(DEVICE_PREFIX),
    );
    return folders.map(({ name }) => name.slice(DEVICE_PREFIX.length)).sort();
  }

  async deviceKey(device: string): Promise<string | undefined> {
    return (await loadAs(Device, join(this.#folderOf(device), "device.json")))?.key;
  }

  setDeviceKey(device: string, key: string): Promise<void> {
    return this.#save(this.#folderOf(device), "device.json", { key });
  }

  /** Each stream's, in the order of their records. */
  async *parcels(device: string): AsyncGenerator<Parcel> {
    const names = (await readdir(this.#folderOf(device))).filter((name) =>
      /^[a-z]+-\d+-\w+-\d+\.json$/.test(name),
    );
    for (const name of names.sort())
      yield (await loadAs(Parcel, join(this.#folderOf(device), name))) as Parcel;
  }

  add(device: string, parcel: Parcel): Promise<void> {
    const { stream, feed, batch } = parcel.upload;
    const key = Buffer.from(feed, "base64url").toString("hex", 0, 8);
    return this.#save(
      this.#folderOf(device),
      `${stream}-${padded(parcel.first)}-${key}-${padded(batch.start)}.json`,
      parcel,
    );
  }

  #folderOf(device: string): string {
    return join(this.folder, DEVICE_PREFIX + device);
  }

  async #save(folder: string, name: string, state: object): Promise<void> {
    try {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await saveState(join(folder, name), state);
    } catch (error) {
      throw fileError("write to", folder, error);
    }
  }
}

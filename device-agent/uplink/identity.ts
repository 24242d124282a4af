import { createPrivateKey, generateKeyPairSync, sign, type JsonWebKey, type KeyObject } from "node:crypto";
import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import { loadState, saveState } from "../files/durable.js";
import { fileError } from "../files/faults.js";

interface Saved {
  key: JsonWebKey;
  device?: string;
}

const pathIn = (dataFolder: string): string => join(dataFolder, "identity.json");

/** The device's Ed25519 key, which never leaves it, and the id that the key is enrolled as. */
export class Identity {
  readonly #saved: Saved;
  readonly #privateKey: KeyObject;

  private constructor(saved: Saved) {
    this.#saved = saved;
    this.#privateKey = createPrivateKey({ key: saved.key, format: "jwk" });
  }

  static async load(dataFolder: string): Promise<Identity | undefined> {
    const saved = await loadState<Saved>(pathIn(dataFolder));
    return saved && new Identity(saved);
  }

  /** The key is on the disk before the cloud hears of it, so an enrolment that is cut short can be repeated. */
  static async loadOrCreate(dataFolder: string): Promise<Identity> {
    await mkdir(dataFolder, { recursive: true, mode: 0o700 }).catch((error: unknown) => {
      throw fileError("write to the data folder", dataFolder, error);
    });
    const known = await Identity.load(dataFolder);
    if (known) return known;
    const identity = new Identity({
      key: generateKeyPairSync("ed25519").privateKey.export({ format: "jwk" }),
    });
    await identity.save(dataFolder);
    return identity;
  }

  /** Absent until it is enrolled. */
  get device(): string | undefined {
    return this.#saved.device;
  }

  /** In base64url, as signatures are. */
  get publicKey(): string {
    return this.#saved.key.x as string;
  }

  sign(text: string): string {
    return sign(null, Buffer.from(text), this.#privateKey).toString("base64url");
  }

  async save(dataFolder: string, device?: string): Promise<void> {
    this.#saved.device = device;
    await saveState(pathIn(dataFolder), this.#saved).catch((error: unknown) => {
      throw fileError("write to the data folder", dataFolder, error);
    });
  }
}

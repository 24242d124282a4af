import { SkerryError } from "../../../shared/protocol/errors.js";
import type { KeyPair } from "../../node/hypercore.js";
import { Documents } from "../documents.js";
import type { DocumentsOptions } from "../options.js";
import type { DocumentStorage } from "../storage.js";
import { CoreSlot } from "./core-slot.js";
import type { Folder } from "./folder.js";
import { Mesh, type AuthorizePeer } from "./mesh.js";
import { dial, listen, swarm, type ListenOptions, type PeerNetwork, type PeerServer } from "./networks.js";

export interface PeerDocumentsOptions extends DocumentsOptions {
  /** Default: whoever knows a created document's id may read it, and only its writers a named one. */
  authorizePeer?: AuthorizePeer;
}

class CoreStorage implements DocumentStorage {
  readonly writerKey: string;
  readonly mesh: Mesh;
  readonly networks = new Set<PeerNetwork>();
  isClosed = false;

  constructor(
    readonly folder: Folder,
    authorize: AuthorizePeer | undefined,
  ) {
    this.writerKey = folder.keyPair.publicKey.toString("hex");
    this.mesh = new Mesh(this.writerKey, authorize);
  }

  readonly list: DocumentStorage["list"] = () => this.folder.list();
  readonly open: DocumentStorage["open"] = (owner) => new CoreSlot(owner, this.folder, this.mesh).load();

  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all([...this.networks].map((network) => network.close()));
    this.mesh.close();
    await this.folder.cores.close();
  }
}

/** Documents in Node, which with a `storage` can also sync with peers directly. */
export class PeerDocuments extends Documents {
  readonly #storage: CoreStorage | undefined;

  /** @internal */
  constructor(options: PeerDocumentsOptions, folder: Folder | undefined) {
    const storage = folder && new CoreStorage(folder, options.authorizePeer);
    super(options, storage);
    this.#storage = storage;
  }

  /** This writer's public key, for another's `addWriter`. */
  get key(): string {
    return this.#stored().writerKey;
  }

  /** Accepts peers on a WebSocket. */
  listen(options: ListenOptions = {}): Promise<PeerServer> {
    return this.#join((mesh, keyPair) => listen(mesh, keyPair, options));
  }

  /** Connects to a peer that listens, and again whenever the connection ends. */
  connectPeer(url: string): Promise<PeerNetwork> {
    return this.#join((mesh, keyPair) => dial(mesh, keyPair, url));
  }

  /** Finds peers for all open documents through Hyperswarm, which is given the options. By default that is public. */
  joinSwarm(options: object = {}): Promise<PeerNetwork> {
    return this.#join((mesh, keyPair) => swarm(mesh, keyPair, options));
  }

  async #join<Joined extends PeerNetwork>(
    start: (mesh: Mesh, keyPair: KeyPair) => Promise<Joined>,
  ): Promise<Joined> {
    const storage = this.#stored();
    const network = await start(storage.mesh, storage.folder.keyPair);
    if (storage.isClosed) {
      await network.close();
      throw new SkerryError("closed", "The documents are closed.");
    }
    storage.networks.add(network);
    return {
      ...network,
      close: async () => (storage.networks.delete(network) ? network.close() : undefined),
    };
  }

  #stored(): CoreStorage {
    if (this.#storage) return this.#storage;
    throw new SkerryError(
      "invalid_input",
      "Peers sync what is stored. Give openDocuments a folder as storage.",
    );
  }
}

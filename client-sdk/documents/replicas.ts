import type { DocHandle } from "@automerge/automerge-repo/slim";
import { SkerryError } from "../../shared/protocol/errors.js";
import { orAborted } from "./aborting.js";
import { Replica, type Surroundings } from "./replica.js";

export interface OpenOptions {
  /** Gives up on a cloud that is connected and slow. */
  signal?: AbortSignal;
}

/** The replicas that are open or being opened, one for each id. */
export class Replicas {
  readonly #byId = new Map<string, Replica>();
  readonly #openers = new Map<Replica, number>();
  readonly #closing = new Map<string, Promise<void>>();
  #isClosed = false;

  constructor(
    private readonly around: Surroundings,
    private readonly onDropped: (id: string) => void,
  ) {}

  get all(): Replica[] {
    return [...this.#byId.values()].filter(({ isOpen }) => isOpen);
  }

  get(id: string): Replica | undefined {
    const replica = this.#byId.get(id);
    return replica?.isOpen ? replica : undefined;
  }

  /** Opens a new document at once, with what `start` puts into it. */
  add(id: string, start: (replica: Replica) => void): Replica {
    const replica = this.#obtain(id);
    try {
      start(replica);
    } catch (error) {
      this.drop(replica).catch(() => {});
      throw error;
    }
    replica.loaded.then(
      () => replica.sync?.start(),
      (error: unknown) => replica.report(error),
    );
    this.#announce(replica);
    return replica;
  }

  /** Opens a stored document without waiting for the cloud, and without announcing it. */
  async reopen(id: string): Promise<void> {
    const replica = this.#obtain(id);
    await replica.loaded.catch((error: unknown) => this.around.report(error, id));
    if (!replica.handle) return this.drop(replica);
    replica.isOpen = true;
    replica.sync?.start();
  }

  /** `start` gives content to a document that can be had nowhere. */
  async open(
    id: string,
    { signal }: OpenOptions,
    start?: (replica: Replica) => void,
  ): Promise<DocHandle<unknown>> {
    await this.#closing.get(id);
    const replica = this.#obtain(id);
    const count = (by: number): number => {
      const openers = (this.#openers.get(replica) ?? 0) + by;
      if (openers > 0) this.#openers.set(replica, openers);
      else this.#openers.delete(replica);
      return openers;
    };
    const cancelled = (): Error =>
      new SkerryError("cancelled", "Opening the document was cancelled.", { cause: signal?.reason });
    count(1);
    try {
      const wasAnswered = await orAborted(this.#fetch(replica), signal, cancelled);
      if (this.#byId.get(id) !== replica) throw new SkerryError("closed", `The document ${id} was closed.`);
      if (!replica.handle && start && !replica.isReadOnly) start(replica);
      if (!replica.handle) throw this.#absence(id, wasAnswered);
      this.#announce(replica);
      return replica.handle;
    } finally {
      if (count(-1) === 0 && !replica.isOpen) await this.drop(replica);
    }
  }

  async drop(replica: Replica): Promise<void> {
    const { id } = replica;
    if (this.#byId.get(id) !== replica) return;
    this.#byId.delete(id);
    this.onDropped(id);
    const closing = replica.close().finally(() => this.#closing.delete(id));
    this.#closing.set(
      id,
      closing.catch(() => {}),
    );
    await closing;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    const drops = [...this.#byId.values()].map((replica) => this.drop(replica));
    await Promise.allSettled([...drops, ...this.#closing.values()]);
    await Promise.all(drops);
  }

  #obtain(id: string): Replica {
    if (this.#isClosed) throw new SkerryError("closed", "The documents are closed.");
    const replica = this.#byId.get(id) ?? new Replica(id, this.around);
    this.#byId.set(id, replica);
    return replica;
  }

  /** Says whether those who could have the document were asked. */
  async #fetch(replica: Replica): Promise<boolean> {
    await replica.loaded;
    const { link } = this.around;
    const askPeers = async (): Promise<boolean> => (await replica.keeper?.slot.fetch?.()) ?? false;
    if (!link || !replica.sync) return !!replica.handle || askPeers();
    if (!link.isOnline && !replica.handle) await askPeers();
    if (!link.isOnline && (replica.handle || link.closure)) return false;
    const wasAnswered = await link.unlessOffline(replica.sync.refresh());
    if (!replica.handle) await askPeers();
    return wasAnswered;
  }

  #absence(id: string, wasAnswered: boolean): unknown {
    if (wasAnswered) return new SkerryError("not_found", `There is no document ${id}.`);
    const message = `The document ${id} is not on this machine, which is offline. Open it once while connected.`;
    return this.around.link?.closure ?? new SkerryError("unavailable", message);
  }

  #announce(replica: Replica): void {
    if (replica.isOpen) return;
    replica.isOpen = true;
    this.around.emit("document:ready", replica.id, replica.doc);
  }
}

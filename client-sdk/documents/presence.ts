import { cbor, type DocHandle, type PeerId } from "@automerge/automerge-repo/slim";
import { fromBase64, toBase64 } from "../../shared/crdt/bytes.js";
import { documentName } from "../../shared/protocol/documents.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Room } from "../connection/room.js";
import type { CloudLink } from "./cloud-link.js";
import type { Owner } from "./storage.js";

type Present = Pick<Owner, "id" | "meet" | "report"> & { handle: DocHandle<unknown> | undefined };

/** A document's room. It is joined on first use, since each member costs a write per heartbeat. */
export class Presence {
  #room: Promise<Room> | undefined;
  #joined: Room | undefined;

  constructor(
    private readonly link: CloudLink | undefined,
    private readonly replica: Present,
  ) {}

  async enter(state: unknown): Promise<Room> {
    if (!this.#room) return this.#join(state);
    const room = await this.#room;
    await room.setState(state);
    return room;
  }

  /** Carries `handle.broadcast`. Nothing is kept for later while offline. */
  broadcast(data: Uint8Array): void {
    if (!this.link?.isOnline) return;
    (this.#room ?? this.#join(undefined)).then((room) => room.send({ cbor: toBase64(data) })).catch(() => {});
  }

  async leave(): Promise<void> {
    // A join that is waiting out an outage must not hold up closing.
    if (this.#joined) await this.#joined.leave();
    else this.#room?.then((room) => room.leave()).catch(() => {});
  }

  #join(state: unknown): Promise<Room> {
    const { link, replica } = this;
    if (!link) throw new SkerryError("invalid_input", "Presence needs a client. Give openDocuments one.");
    this.#room = link.connected.then(async (client) => {
      const room = (this.#joined = await client.join(documentName(replica.id), state));
      const leave = room.leave.bind(room);
      room.leave = () => {
        if (this.#joined === room) this.#room = this.#joined = undefined;
        return leave();
      };
      for (const { id } of room.members) replica.meet("peer:joined", id, "cloud");
      return room
        .on("join", ({ id }) => replica.meet("peer:joined", id, "cloud"))
        .on("leave", ({ id }) => replica.meet("peer:left", id, "cloud"))
        .on("message", (value, from) => this.#hear(value, from?.id));
    });
    this.#room.catch(() => (this.#room = undefined));
    return this.#room;
  }

  #hear(value: unknown, from: string | undefined): void {
    const { handle } = this.replica;
    const text = (value as { cbor?: unknown } | null)?.cbor;
    if (!handle || typeof text !== "string") return;
    let message: unknown;
    try {
      message = cbor.decode(fromBase64(text));
    } catch (cause) {
      return this.replica.report(new SkerryError("bad_chunk", `Skipped a broadcast by ${from}.`, { cause }));
    }
    handle.emit("ephemeral-message", { handle, senderId: from as PeerId, message });
  }
}

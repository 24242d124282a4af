import { createHash } from "node:crypto";
import { Emitter } from "../../../shared/flow/emitter.js";
import type { SecureStream } from "../../node/hypercore.js";
import { openChannel } from "../../node/secure-socket.js";
import type { CoreSlot, Lengths } from "./core-slot.js";

/** Says whether the peer with this key may read a document. */
export type AuthorizePeer = (peerKey: string, documentId: string) => boolean | Promise<boolean>;

/** A document goes by a topic, and `proof` shows that the sender knows its id without giving that away. */
type Message = { topic: string; proof: string } & (
  { t: "ask" | "lack" | "leave" } | { t: "have"; founding?: string; lengths: Lengths }
);

interface Connection {
  stream: SecureStream;
  send(message: Message): void;
  /** By topic: those who wait for this peer's answer. */
  askers: Map<string, ((lengths?: Lengths) => void)[]>;
}

const PROTOCOL = "skerry/documents/1";
// A peer that says nothing of a document, or sends none of it, for this long is not waited for.
const PATIENCE_MS = 15_000;

const digest = (...lines: string[]): string => createHash("sha256").update(lines.join("\n")).digest("hex");

export const topicOf = (id: string): string => digest("skerry topic 1", id);

function proofOf(id: string, { handshakeHash }: SecureStream, senderKey: string): string {
  return digest("skerry proof 1", handshakeHash.toString("hex"), senderKey, id);
}

/** The connections to direct peers. It finds the documents that both ends have, whose cores then replicate. */
export class Mesh extends Emitter<{ added: [topic: string]; removed: [topic: string] }> {
  readonly slots = new Map<string, CoreSlot>();
  /** Resolves once the peers that can be found have been. */
  discover: (() => Promise<unknown>) | undefined;
  readonly #connections = new Set<Connection>();

  constructor(
    private readonly key: string,
    private readonly authorize: AuthorizePeer | undefined,
  ) {
    super();
  }

  /** Resolves once the handshake is over, and says whether it succeeded. */
  async connect(stream: SecureStream): Promise<boolean> {
    const send = openChannel<Message>(stream, PROTOCOL, (message) => this.#receive(connection, message));
    const connection: Connection = { stream, send, askers: new Map() };
    stream
      .on("error", () => {})
      .on("close", () => {
        this.#connections.delete(connection);
        for (const topic of connection.askers.keys()) this.#answer(connection, topic);
        for (const slot of this.slots.values()) slot.detach(stream);
      });
    if (!(await stream.opened) || stream.destroyed) return false;
    this.#connections.add(connection);
    for (const slot of this.slots.values()) this.#tell(connection, slot, { t: "ask" });
    return true;
  }

  add(slot: CoreSlot): void {
    const topic = topicOf(slot.owner.id);
    this.slots.set(topic, slot);
    this.emit("added", topic);
  }

  announce(slot: CoreSlot): void {
    for (const connection of this.#connections) this.#tell(connection, slot, { t: "ask" });
  }

  remove(slot: CoreSlot): void {
    const topic = topicOf(slot.owner.id);
    this.slots.delete(topic);
    for (const connection of this.#connections) {
      this.#tell(connection, slot, { t: "leave" });
      slot.detach(connection.stream);
    }
    this.emit("removed", topic);
  }

  /** Gets what the peers have of a document. Says whether they all answered that they lack it. */
  async fetch(slot: CoreSlot): Promise<boolean> {
    await this.discover?.();
    const lacks = await Promise.all(
      [...this.#connections].map((connection) => this.#fetchFrom(connection, slot)),
    );
    return lacks.length > 0 && lacks.every(Boolean);
  }

  close(): void {
    for (const { stream } of this.#connections) stream.destroy();
  }

  #fetchFrom(connection: Connection, slot: CoreSlot): Promise<boolean> {
    const { stream, askers } = connection;
    const topic = topicOf(slot.owner.id);
    return new Promise((resolve) => {
      let theirs: Lengths | undefined;
      const finish = (isLacking: boolean): void => (
        clearTimeout(timer),
        slot.off("progress", check),
        resolve(isLacking)
      );
      const timer = setTimeout(finish, PATIENCE_MS, false);
      const check = (): void => {
        timer.refresh();
        if (theirs && (!slot.isAttached(stream) || slot.hasTaken(theirs))) finish(false);
      };
      const onAnswer = (lengths?: Lengths): void => {
        theirs = lengths;
        if (theirs) check();
        else finish(!stream.destroyed);
      };
      askers.set(topic, [...(askers.get(topic) ?? []), onAnswer]);
      slot.on("progress", check);
      this.#tell(connection, slot, { t: "ask" });
    });
  }

  #tell({ send, stream }: Connection, { owner: { id } }: CoreSlot, fields: Partial<Message>): void {
    send({ ...fields, topic: topicOf(id), proof: proofOf(id, stream, this.key) } as Message);
  }

  #answer({ askers }: Connection, topic: string, lengths?: Lengths): void {
    for (const onAnswer of askers.get(topic) ?? []) onAnswer(lengths);
    askers.delete(topic);
  }

  /** A created document's id is a secret that grants reading. A named one's can be guessed, so it is not. */
  async #mayRead(slot: CoreSlot, peerKey: string): Promise<boolean> {
    if (this.authorize) return this.authorize(peerKey, slot.owner.id);
    return slot.isEmpty || !!slot.owner.founding() || slot.isWriter(peerKey);
  }

  async #receive(connection: Connection, message: Message): Promise<void> {
    const { stream } = connection;
    const { topic } = message;
    if (message.t === "lack") return this.#answer(connection, topic);
    // Later versions may say more.
    if (!["ask", "have", "leave"].includes(message.t)) return;
    const peerKey = stream.remotePublicKey.toString("hex");
    const slot = this.slots.get(topic);
    const isKnown = slot && message.proof === proofOf(slot.owner.id, stream, peerKey);
    if (message.t === "leave") return isKnown ? slot.detach(stream) : undefined;
    const isAllowed = isKnown && (await this.#mayRead(slot, peerKey)) && !stream.destroyed;

    if (message.t === "have") {
      const isTrusted =
        isAllowed && (!slot.isEmpty || slot.trust(Buffer.from(message.founding ?? "", "base64")));
      if (isTrusted) slot.attach(stream);
      this.#answer(connection, topic, { ...message.lengths });
    } else if (isAllowed && !slot.isEmpty) {
      const founding = slot.owner.founding();
      slot.attach(stream);
      this.#tell(connection, slot, {
        t: "have",
        founding: founding && Buffer.from(founding).toString("base64"),
        lengths: slot.lengths,
      });
    } else connection.send({ t: "lack", topic, proof: "" });
  }
}

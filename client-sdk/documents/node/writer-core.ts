import { sha256 } from "../../../shared/crdt/bytes.js";
import type { Chunk } from "../../../shared/crdt/intake.js";
import type { Hypercore } from "../../node/hypercore.js";
import type { Folder } from "./folder.js";

const BLOCKS_AT_ONCE = 1000;
const NEXT_BLOCKS = "next";

/** One writer's hypercore for one document. Its key follows from those two, so it needs no announcing. */
export class WriterCore {
  readonly core: Hypercore;
  #reading: Promise<void> = Promise.resolve();

  constructor(
    private readonly folder: Folder,
    id: string,
    readonly writer: string,
    /** How many of its blocks the replica has been given, or has written itself. */
    public taken: number,
  ) {
    const publicKey = Buffer.from(writer, "hex");
    const namespace = Buffer.from(sha256(`skerry writer 1\n${id}`));
    const keyPair = publicKey.equals(folder.keyPair.publicKey) ? folder.keyPair : undefined;
    this.core = folder.cores.get({ manifest: { version: 1, signers: [{ publicKey, namespace }] }, keyPair });
  }

  /** Hands over the blocks that are on this machine and have not been taken. */
  read(receive: (chunks: Chunk[]) => void): Promise<void> {
    const reading = this.#reading.then(async () => {
      await this.core.ready();
      while (this.taken < this.core.contiguousLength) {
        const [start, length] = [
          this.taken,
          Math.min(this.core.contiguousLength - this.taken, BLOCKS_AT_ONCE),
        ];
        const blocks = await Promise.all(
          Array.from({ length }, (_, i) => this.core.get(start + i, { wait: false })),
        );
        this.taken += length;
        receive(
          blocks.flatMap((bytes, i) =>
            bytes ? { bytes, source: `block ${start + i} of ${this.writer}` } : [],
          ),
        );
      }
    });
    this.#reading = reading.catch(() => {});
    return reading;
  }

  /**
   * Hypercore shows a block to peers before it is synced, so a power cut could make this writer sign another in
   * its place, after which peers refuse the core. So blocks are first synced as a note, which `recover` replays.
   */
  async append(blocks: Uint8Array[]): Promise<void> {
    const next = {
      start: this.core.length,
      blocks: blocks.map((block) => Buffer.from(block).toString("base64")),
    };
    await this.core.setUserData(NEXT_BLOCKS, Buffer.from(JSON.stringify(next)));
    await this.folder.sync();
    await this.core.append(blocks);
    this.taken = this.core.length;
  }

  async recover(): Promise<void> {
    await this.core.ready();
    const note = await this.core.getUserData(NEXT_BLOCKS);
    const next = note && (JSON.parse(note.toString()) as { start: number; blocks: string[] });
    if (next?.start === this.core.length)
      await this.core.append(next.blocks.map((text) => Buffer.from(text, "base64")));
  }
}

import { createBLAKE2b, type IHasher } from "hash-wasm";

/** The top of one full subtree. `size` counts the bytes of the blocks below it. */
export interface Root {
  size: number;
  hash: Uint8Array;
}

/** All that must be kept of a hypercore to verify what follows: one root for each set bit of its length. */
export interface Tree {
  length: number;
  roots: Root[];
}

export const EMPTY_TREE: Readonly<Tree> = { length: 0, roots: [] };

const [LEAF, PARENT, ROOTS] = [0, 1, 2];
// Hypercore derives its constants by hashing its name with these numbers.
const [TREE_NAMESPACE, MANIFEST_NAMESPACE, SIGNER_NAMESPACE] = [0, 3, 4];
// Version 1, no flags, BLAKE2b, a quorum of 1, one signer, Ed25519.
const SINGLE_SIGNER = Uint8Array.of(1, 0, 0, 1, 1, 0);

function uint64(value: number): Uint8Array {
  const bytes = new Uint8Array(8);
  new DataView(bytes.buffer).setBigUint64(0, BigInt(value), true);
  return bytes;
}

/** Hypercore's hashes, without its storage or native modules. */
export class Merkle {
  static #loading: Promise<Merkle> | undefined;
  readonly #hasher: IHasher;
  // A node is put together here, since each call into the hasher costs more than the copy.
  readonly #node = new Uint8Array(16 * 1024);
  readonly #view = new DataView(this.#node.buffer);

  private constructor(hasher: IHasher) {
    this.#hasher = hasher;
  }

  static load(): Promise<Merkle> {
    return (Merkle.#loading ??= createBLAKE2b(256).then((hasher) => new Merkle(hasher)));
  }

  /** The tree with these blocks appended. */
  grow(tree: Tree, blocks: Uint8Array[]): Tree {
    const roots = [...tree.roots];
    let { length } = tree;
    for (const block of blocks) {
      let right = this.#join(LEAF, block.length, block);
      for (let carry = length++; carry % 2; carry = (carry - 1) / 2) {
        const left = roots.pop() as Root;
        right = this.#join(PARENT, left.size + right.size, left.hash, right.hash);
      }
      roots.push(right);
    }
    return { length, roots };
  }

  /** What hypercore's `treeHash` gives. */
  hash({ length, roots }: Tree): Uint8Array {
    let covered = 0;
    const parts = roots.flatMap((root) => {
      const blocks = 2 ** ((length - covered).toString(2).length - 1);
      const index = 2 * covered + blocks - 1;
      covered += blocks;
      return [root.hash, uint64(index), uint64(root.size)];
    });
    return this.#digest(Uint8Array.of(ROOTS), ...parts);
  }

  /** The bytes that the writer of a single-signer core that was never truncated signs for this tree. */
  signable(publicKey: Uint8Array, tree: Tree): Uint8Array {
    const name = this.#digest(new TextEncoder().encode("hypercore"));
    const constant = (id: number): Uint8Array => this.#digest(name, Uint8Array.of(id));
    const key = this.#digest(
      constant(MANIFEST_NAMESPACE),
      SINGLE_SIGNER,
      constant(SIGNER_NAMESPACE),
      publicKey,
    );
    const parts = [constant(TREE_NAMESPACE), key, this.hash(tree), uint64(tree.length), uint64(0)];
    return Uint8Array.from(parts.flatMap((part) => [...part]));
  }

  #join(type: number, size: number, first: Uint8Array, second?: Uint8Array): Root {
    const end = 9 + first.length + (second?.length ?? 0);
    this.#node[0] = type;
    this.#view.setUint32(1, size % 2 ** 32, true);
    this.#view.setUint32(5, Math.floor(size / 2 ** 32), true);
    if (end > this.#node.length) return { size, hash: this.#digest(this.#node.subarray(0, 9), first) };
    this.#node.set(first, 9);
    if (second) this.#node.set(second, 9 + first.length);
    return { size, hash: this.#digest(this.#node.subarray(0, end)) };
  }

  #digest(...parts: Uint8Array[]): Uint8Array {
    this.#hasher.init();
    for (const part of parts) this.#hasher.update(part);
    return this.#hasher.digest("binary");
  }
}

import fc from "fast-check";
import Hypercore from "hypercore";
import { expect, onTestFinished, test } from "vitest";
import { EMPTY_TREE, Merkle } from "../../../shared/feed/merkle.js";
import { tempFolder } from "../../support/folders.js";

async function realCore() {
  const core = new Hypercore(tempFolder());
  onTestFinished(() => core.close());
  await core.ready();
  return core;
}

test("the signed bytes equal a real core's at every length, however the blocks are batched", async () => {
  const [merkle, core] = await Promise.all([Merkle.load(), realCore()]);
  let tree = EMPTY_TREE;
  const batches = fc.sample(
    fc.array(fc.uint8Array({ maxLength: 300 }), { minLength: 1, maxLength: 40 }),
    120,
  );
  for (const blocks of batches) {
    await core.append(blocks.map((block) => Buffer.from(block)));
    tree = merkle.grow(tree, blocks);
    expect(Buffer.from(merkle.signable(core.keyPair.publicKey, tree))).toEqual(await core.signable());
  }
  expect(tree.length).toBe(core.length);
  expect(tree.roots).toHaveLength(core.length.toString(2).replaceAll("0", "").length);
});

test("blocks on either side of the size of the scratch space hash as a real core's do", async () => {
  const [merkle, core] = await Promise.all([Merkle.load(), realCore()]);
  const blocks = [16_374, 16_375, 16_376, 1_000_000].map((size) => Buffer.alloc(size, size));
  await core.append(blocks);
  expect(Buffer.from(merkle.hash(merkle.grow(EMPTY_TREE, blocks)))).toEqual(await core.treeHash());
});

import * as A from "@automerge/automerge";
import fc from "fast-check";
import { beforeEach, expect, test, vi } from "vitest";
import { sha256 } from "../../../shared/crdt/bytes.js";
import { readChanges } from "../../../shared/crdt/changes.js";
import { Intake } from "../../../shared/crdt/intake.js";
import { forged } from "../../client-sdk/documents/fixtures.js";

// Automerge prints each panic.
beforeEach(() => void vi.spyOn(console, "error").mockImplementation(() => {}));

const FIRST = A.save(A.from({ notes: "abc", list: [1, 2], count: new A.Counter(1) }, "aa".repeat(16)));
const start = () => A.load(FIRST, { actor: "aa".repeat(16) });

function take(doc, ...chunks) {
  const reports = [];
  const intake = new Intake("id", ({ message }) => reports.push(message));
  return {
    ...intake.take(
      doc,
      chunks.map((bytes) => ({ bytes, source: "test" })),
    ),
    reports,
    intake,
  };
}

/** Whether it can still be edited, saved, loaded and given to others. */
function expectHealthy(doc) {
  const edited = A.change(doc, (draft) => (draft.after = "still works"));
  expect(A.getHeads(A.load(A.save(edited)))).toEqual(A.getHeads(edited));
  expect(A.getHeads(A.applyChanges(A.init(), A.getAllChanges(edited))[0])).toEqual(A.getHeads(edited));
}

const nested = (change) => {
  const id = (i) => (i ? `${change.startOp + i - 1}@${change.actor}` : "_root");
  change.ops = Array.from({ length: 300 }, (_, i) => ({ action: "makeMap", obj: id(i), key: "a", pred: [] }));
};

test.for(
  Object.entries({
    "an unknown object": ({ ops, actor }) => (ops[0].obj = `99@${actor}`),
    "an unknown element": ({ ops, actor }) => (ops[0].elemId = `99@${actor}`),
    "an unknown predecessor": ({ ops, actor }) => (ops.at(-1).pred = [`77@${actor}`]),
    "a skipped sequence number": (change) => (change.seq = 5),
    "another's sequence number": (change) => (change.actor = "aa".repeat(16)),
    "counters near their end": (change) =>
      Object.assign(change, { startOp: 2 ** 32 - 9, ops: change.ops.slice(0, 1) }),
    "endless nesting": nested,
    "no operations and a skipped counter": (change) =>
      Object.assign(change, { ops: [], startOp: change.startOp + 1 }),
    "a mark that ends and never began": (change) =>
      (change.ops = [{ ...change.ops[0], action: "markEnd", expand: false, value: undefined }]),
  }),
)("a change with %s is skipped, and its neighbours are applied", ([, spoil]) => {
  const doc = start();
  const good = (key) => A.getLastLocalChange(A.change(A.clone(doc), (draft) => (draft[key] = 1)));
  const taken = take(doc, good("before"), forged(doc, spoil), good("behind"));
  expect(taken.reports).toEqual([expect.stringContaining("does not fit")]);
  expect(taken.doc).toMatchObject({ notes: "abc", before: 1, behind: 1 });
  expectHealthy(taken.doc);

  const opened = take(A.init(), A.save(start()), good("before"), forged(start(), spoil));
  expect([opened.reports.length, opened.doc.notes, opened.doc.before]).toEqual([1, "abc", 1]);
  expectHealthy(opened.doc);
});

test("the header is read as Automerge reads it, with the operations that run lengths stand for", () => {
  const doc = A.change(start(), (draft) => A.splice(draft, ["notes"], 0, 0, "x".repeat(5000)));
  const bytes = A.getLastLocalChange(doc);
  const { hash, deps, startOp } = A.decodeChange(bytes);
  expect(readChanges(bytes, expect.unreachable)).toMatchObject([{ hash, deps, startOp, operations: 5000 }]);
});

test("changes in any order and with repeats give the same document", () => {
  let doc = start();
  for (let i = 0; i < 20; i++) doc = A.change(doc, (draft) => draft.list.push(i));
  const changes = A.getAllChanges(doc);
  const taken = take(A.init(), ...changes.toReversed(), ...changes);
  expect([A.getHeads(taken.doc), taken.applied.length, taken.intake.waiting.size]).toEqual([
    A.getHeads(doc),
    21,
    0,
  ]);
});

test("no mutation of a change's bytes harms a document, even with its checksum mended", () => {
  const changed = A.change(A.clone(start(), "bb".repeat(16)), { time: 0 }, (draft) => {
    A.splice(draft, ["notes"], 1, 1, "XY");
    A.mark(draft, ["notes"], { start: 0, end: 2 }, "bold", true);
    draft.list[0] = { when: new Date(0) };
    draft.count.increment(2);
  });
  const original = A.getLastLocalChange(changed);
  const saved = A.save(A.clone(A.view(changed, A.decodeChange(original).deps)));
  const mutation = fc.tuple(
    fc.integer({ min: 44, max: original.length - 1 }),
    fc.oneof(fc.nat(8), fc.nat(255)),
  );
  const property = fc.property(fc.array(mutation, { minLength: 1, maxLength: 2 }), (mutations) => {
    const bytes = original.slice();
    for (const [at, value] of mutations) bytes[at] = value;
    bytes.set(sha256(bytes.subarray(8)).subarray(0, 4), 4);
    // Into an open document, or into one that is being opened.
    expectHealthy((mutations[0][0] % 2 ? take(A.load(saved), bytes) : take(A.init(), saved, bytes)).doc);
  });
  fc.assert(property, { seed: 7, numRuns: 600 });
});

import { randomBytes } from "node:crypto";
import { cpSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { Automerge as A } from "../../../client-sdk/documents/node.js";
import { fold } from "../../../shared/crdt/snapshot.js";
import { sleep } from "../../../shared/flow/timing.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import {
  appendChunk,
  compactNow,
  docsOn,
  docsOverLink,
  forged,
  logOf,
  type,
} from "../../client-sdk/documents/fixtures.js";
import { tempFolder } from "../../support/folders.js";
import { startApp } from "../../support/stack.js";

const freshText = async (app, handle) => (await (await docsOn(app)).open(handle.url)).doc().notes;
const photo = (bytes) => new Uint8Array(randomBytes(bytes));

async function written(config = {}) {
  const app = await startApp(config);
  const docs = await docsOverLink(app);
  const handle = await docs.create({ notes: "abc" });
  await docs.saved(handle);
  return { app, docs, handle, id: handle.documentId };
}

test("when the store's write fails and the relay restarts, saved never shows early and the edit survives", async () => {
  const { app, docs, handle } = await written();
  const states = [];
  docs.on("sync", (_, state) => states.push(state));
  const append = vi
    .spyOn(app.cloud.store, "append")
    .mockRejectedValue(new SkerryError("unavailable", "No disk."));
  type(handle, "d");
  const saved = docs.saved(handle).then(() => states.push("resolved"));
  await expect.poll(() => append.mock.calls.length).toBeGreaterThan(1);
  await app.runtime.close(0);
  await expect.poll(() => states).toEqual(["saving", "offline"]);

  const restarted = await startApp({}, { dataDir: app.dataDir });
  docs.link.targetPort = restarted.port;
  await saved;
  expect(states).toEqual(["saving", "offline", "saving", "saved", "resolved"]);
  expect(await freshText(restarted, handle)).toBe("abcd");
});

test("a document is loading while the store takes 2 s to answer, and then has its content", async () => {
  const { app, handle } = await written();
  const late = await docsOn(app);
  const { store } = app.cloud;
  const read = store.read.bind(store);
  const seen = [];
  vi.spyOn(store, "read").mockImplementation(async (...args) => {
    await sleep(2000);
    if (seen.length === 0) seen.push(late.repo.findWithProgress(handle.url).state);
    return read(...args);
  });
  seen.push((await late.open(handle.url)).doc().notes);
  expect(seen).toEqual(["loading", "abc"]);
});

test("a change that arrives during compaction reloads", async () => {
  const { app, docs, handle, id } = await written();
  const interrupted = async (...args) => (type(handle, "d"), await docs.saved(handle), fold(...args));
  await compactNow(app, id, { fold: interrupted });
  expect((await logOf(app, id)).map((entry) => "snapshot" in entry)).toEqual([false, true]);
  expect(await freshText(app, handle)).toBe("abcd");
  await compactNow(app, id);
  expect(await logOf(app, id)).toHaveLength(1);
  expect(await freshText(app, handle)).toBe("abcd");
});

test("a compaction that dies between snapshot and clean-up loses nothing, and the next one cleans up", async () => {
  const { app, handle, id } = await written();
  vi.spyOn(app.cloud.store, "trim").mockRejectedValueOnce(new Error("killed"));
  await expect(compactNow(app, id)).rejects.toThrow("killed");
  expect(await logOf(app, id)).toHaveLength(2);
  expect(await freshText(app, handle)).toBe("abc");
  await compactNow(app, id);
  expect(await logOf(app, id)).toHaveLength(1);
  expect(await freshText(app, handle)).toBe("abc");
});

test("a long log is compacted unasked, and one who was away meanwhile catches up from a sliced snapshot", async () => {
  const { app, docs, handle, id } = await written();
  const busy = await docsOn(app);
  const theirs = await busy.open(id);
  await docs.goOffline();
  type(handle, "away ", 0);
  for (let i = 0; i < 8; i++) await (theirs.change((doc) => (doc[i] = photo(70_000))), busy.saved(theirs));
  await expect.poll(async () => (await logOf(app, id)).some(({ more }) => more > 0)).toBe(true);
  await docs.goOnline();
  await expect.poll(() => [theirs.doc().notes, Object.keys(handle.doc()).length]).toEqual(["away abc", 9]);
  expect(handle.heads().toSorted()).toEqual(theirs.heads().toSorted());
});

test("a full log is compacted to make room, and never trimmed of what no snapshot has", async () => {
  const { app, docs, handle } = await written({ limits: { retentionBytes: 8000 } });
  for (let i = 0; i < 80; i++) await (type(handle, "x"), docs.saved(handle));
  expect(docs.errors).toContainEqual(expect.objectContaining({ code: "store_full" }));
  expect(await freshText(app, handle)).toHaveLength(83);
});

test("changes that a restored store has lost are sent again by whoever has them", async () => {
  const { app, docs, handle } = await written();
  const backup = tempFolder();
  await app.runtime.close(0);
  cpSync(app.dataDir, backup, { recursive: true });
  const second = await startApp({}, { dataDir: app.dataDir });
  docs.link.targetPort = second.port;
  type(handle, "d");
  await docs.saved(handle);
  await second.runtime.close(0);
  const restored = await startApp({}, { dataDir: backup });
  docs.link.targetPort = restored.port;
  const other = await (await docsOn(restored)).open(handle.url);
  await expect.poll(() => other.doc().notes).toBe("abcd");
});

test.for(["as it was", "and compacted since"])(
  "saved waits for what a store, restored %s, has lost",
  async (how) => {
    const { app, docs, handle, id } = await written();
    await docs.close();
    const [backup, storage] = [tempFolder(), tempFolder()];
    await app.runtime.close(0);
    cpSync(app.dataDir, backup, { recursive: true });
    const before = await docsOn(await startApp({}, { dataDir: app.dataDir }), { storage });
    type(await before.open(id), "d");
    await before.saved(id);
    // Reading its own change back lets it note how far the cloud stands.
    await before.open(id);
    await before.close();

    const restored = await startApp({}, { dataDir: backup });
    if (how !== "as it was") {
      const other = await docsOn(restored);
      await other.open(id);
      for (const n of [1, 2, 3]) await (other.change(id, (doc) => (doc.n = n)), other.saved(id));
      await compactNow(restored, id);
    }
    const after = await docsOn(restored, { storage });
    expect(after.syncState(id)).toBe("saving");
    await after.saved(id);
    await after.client.close();
    expect(await freshText(restored, handle)).toBe("abcd");
  },
);

test("a fault of the cloud while the log is read is reported once, and the edits follow unasked", async () => {
  const { app, docs, handle } = await written();
  await docs.goOffline();
  type(handle, "d");
  const read = vi.spyOn(app.cloud.store, "read").mockRejectedValue(new Error("A bug."));
  await docs.goOnline();
  await expect.poll(() => docs.errors).toMatchObject([{ code: "internal" }]);
  expect(docs.syncState(handle)).toBe("saving");
  read.mockRestore();
  await expect.poll(() => docs.syncState(handle)).toBe("saved");
  expect([await freshText(app, handle), docs.errors.length]).toEqual(["abcd", 1]);
});

test("closing ends an open that the cloud has not answered", async () => {
  const { app, id } = await written();
  const late = await docsOverLink(app);
  late.link.silence();
  const opening = late.open(id).catch(({ code }) => code);
  await expect.poll(() => late.repo.findWithProgress(id).state).toBe("loading");
  await late.close();
  expect(await opening).toBe("closed");
});

test("an edit that others would skip or never get is refused aloud, and holds up no later one", async () => {
  const { app, docs, handle } = await written();
  const nested = (depth) => (depth ? { inner: nested(depth - 1) } : "end");
  expect(() => handle.change((doc) => (doc.deep = nested(300)))).toThrow("documentDepth");
  handle.change((doc) => (doc.deep = nested(198)));
  handle.once("change", () => handle.change((doc) => (doc.photo = new Uint8Array(3e6))));
  type(handle, "d");
  expect(docs.errors).toMatchObject([{ code: "limit_exceeded" }]);
  docs.defaultMetadata = { count: 1n };
  expect(() => type(handle, "x")).toThrow("not JSON");
  docs.defaultMetadata = {};
  expect(() => docs.repo.delete(handle.url)).toThrow("cannot be deleted");
  type(handle, "e");
  await docs.saved(handle);
  expect((await (await docsOn(app)).open(handle.url)).doc()).toEqual({ notes: "abcde", deep: nested(198) });
});

test("bad chunks are reported with their sender, and neither block opening nor reach the snapshot", async () => {
  const { app, docs, handle, id } = await written();
  const hostile = await app.client({ token: await app.token(["write:documents/*"], { subject: "eve" }) });
  await appendChunk(hostile, id, randomBytes(100));
  await appendChunk(
    hostile,
    id,
    forged(handle.doc(), ({ ops, actor }) => (ops[0].obj = `99@${actor}`)),
  );
  await appendChunk(
    hostile,
    id,
    forged(handle.doc(), ({ ops, actor }) => (ops.at(-1).pred = [`77@${actor}`])),
  );
  await expect
    .poll(() => docs.errors)
    .toMatchObject(Array(3).fill({ code: "bad_chunk", message: /sent by eve/ }));
  type(handle, "d");
  await docs.saved(handle);
  expect(await freshText(app, handle)).toBe("abcd");

  await compactNow(app, id);
  expect(app.logs.filter(({ message }) => /sent by eve/.test(message))).toHaveLength(3);
  const late = await docsOn(app);
  expect([(await late.open(id)).doc().notes, late.errors]).toEqual(["abcd", []]);
});

test("a change waits for its dependency, also through a compaction", async () => {
  const { app, docs, handle, id } = await written();
  const first = A.change(A.clone(handle.doc()), (doc) => (doc.one = 1));
  const dependency = A.getLastLocalChange(first);
  await appendChunk(docs.client, id, A.getLastLocalChange(A.change(first, (doc) => (doc.two = 2))));
  await expect.poll(() => docs.isMissingDeps(id)).toBe(true);
  await compactNow(app, id);
  await appendChunk(docs.client, id, dependency);
  await expect.poll(() => docs.isMissingDeps(id)).toBe(false);
  expect((await (await docsOn(app)).open(id)).doc()).toEqual({ notes: "abc", one: 1, two: 2 });
});

test("an entry of a newer format is refused, and left in the log", async () => {
  const { app, id } = await written();
  await app.cloud.streams.commit(`documents/${id}`, { values: ['{"v":2}'] });
  await expect((await docsOn(app)).open(id)).rejects.toMatchObject({ code: "unsupported_version" });
  await expect(compactNow(app, id)).rejects.toMatchObject({ code: "unsupported_version" });
  expect(await logOf(app, id)).toHaveLength(2);
});

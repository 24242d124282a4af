import { DocHandle, generateAutomergeUrl } from "@automerge/automerge-repo";
import { randomBytes } from "node:crypto";
import { expect, test } from "vitest";
import { Automerge as A, documentIdOf } from "../../../client-sdk/documents/node.js";
import { tempFolder } from "../../support/folders.js";
import { startApp } from "../../support/stack.js";
import { compactNow, docsOn, docsOverLink, openDocs, type } from "./fixtures.js";

test("a saved document opens elsewhere as a DocHandle, and edits flow both ways", async () => {
  const app = await startApp();
  const [kim, lee] = [await docsOn(app), await docsOn(app)];
  const events = [];
  kim.on("document:ready", (id) => events.push(id));
  kim.on("document:updated", (_, doc, previous) => events.push([previous.notes, doc.notes]));
  const mine = await kim.create({ notes: "" });
  type(mine, "Valve");
  await kim.saved(mine);

  const theirs = await lee.open(mine.url);
  expect(theirs).toBeInstanceOf(DocHandle);
  expect(theirs.doc()).toEqual({ notes: "Valve" });
  const patches = [];
  mine.on("change", (change) => patches.push(...change.patches));
  type(theirs, " leaks");
  await expect.poll(() => mine.doc().notes).toBe("Valve leaks");
  expect(patches).toEqual([{ action: "splice", path: ["notes", 5], value: " leaks" }]);
  expect(events).toEqual([mine.documentId, ["Valve", "Valve leaks"]]);
  expect([...kim.errors, ...lee.errors]).toEqual([]);
});

test("opening an open document again brings all that the cloud has, although no push came", async () => {
  const app = await startApp();
  const [kim, lee] = [await docsOn(app), await docsOn(app)];
  const mine = await kim.create({ notes: "" });
  await kim.saved(mine);
  const theirs = await lee.open(mine.documentId);
  app.cloud.fanout.broadcast = async () => {};
  type(mine, "unannounced");
  await kim.saved(mine);
  expect(await lee.open(mine.documentId)).toBe(theirs);
  expect(theirs.doc().notes).toBe("unannounced");
});

test("the sync state goes from offline through saving to saved, and edits made apart merge", async () => {
  const app = await startApp();
  const [field, office] = [await docsOverLink(app), await docsOn(app)];
  const here = await field.create({ notes: "|" });
  await field.saved(here);
  const there = await office.open(here.documentId);
  const states = [];
  field.on("sync", (_, state) => states.push(state));
  await field.goOffline();
  type(here, "field", 0);
  type(there, "office");
  const saved = field.saved(here);
  await office.saved(there);
  await field.goOnline();
  await saved;
  expect(states).toEqual(["offline", "saving", "saved"]);
  await expect.poll(() => [here.doc().notes, there.doc().notes]).toEqual(["field|office", "field|office"]);
});

test("an unknown id is not found, which differs from being offline and from not being an id", async () => {
  const docs = await docsOverLink(await startApp());
  const url = generateAutomergeUrl();
  await expect(docs.open(url)).rejects.toMatchObject({ code: "not_found" });
  await expect(docs.open("notes")).rejects.toMatchObject({ code: "invalid_input" });
  await docs.goOffline();
  await expect(docs.open(url)).rejects.toMatchObject({ code: "unavailable", message: /offline/ });
  expect([docs.has(url), docs.any(), docs.errors]).toEqual([false, false, []]);
});

test("a reader cannot write, a writer needs one permission, and a stranger cannot read", async () => {
  const app = await startApp();
  const owner = await docsOn(app, { permissions: ["write:documents/*"] });
  const handle = await owner.create({ notes: "a" });
  await owner.saved(handle);
  const id = handle.documentId;

  const reader = await docsOn(app, { permissions: [`read:documents/${id}`, "write:documents/other"] });
  const view = await reader.open(id);
  expect(view.isReadOnly()).toBe(true);
  expect(() => type(view, "b")).toThrow(`write:documents/${id}`);
  expect(view.doc().notes).toBe("a");
  const forbidden = { code: "forbidden" };
  await expect(reader.client.call("skerry.documents.append", { id, changes: "AAAA" })).rejects.toMatchObject(
    forbidden,
  );
  await expect((await app.client()).stream(`documents/${id}`).append(1)).rejects.toMatchObject(forbidden);
  await expect(reader.create({})).rejects.toMatchObject(forbidden);
  const stranger = await docsOn(app, { permissions: ["read:documents/other"] });
  await expect(stranger.open(id)).rejects.toMatchObject(forbidden);
});

test("edits made before the token was known are refused aloud, and stay on this machine", async () => {
  const app = await startApp();
  let connect;
  const docs = await openDocs({ client: new Promise((resolve) => (connect = resolve)) });
  const handle = await docs.create({ notes: "kept" });
  connect(await app.client({ token: await app.token(["read:documents/*"]) }));
  await expect(docs.saved(handle)).rejects.toMatchObject({ code: "forbidden" });
  expect([docs.syncState(handle), handle.doc().notes]).toEqual(["refused", "kept"]);
  expect(docs.errors).toMatchObject([{ code: "forbidden" }]);
});

test("a change too large to send is undone at once, and holds up no later one", async () => {
  const app = await startApp({ limits: { messageBytes: 64 * 1024 } });
  const docs = await docsOn(app);
  const handle = await docs.create({ notes: "" });
  expect(() => handle.change((doc) => (doc.photo = new Uint8Array(randomBytes(60_000))))).toThrow(
    "changeBytes",
  );
  type(handle, "fine");
  await docs.saved(handle);
  expect((await (await docsOn(app)).open(handle.url)).doc()).toEqual({ notes: "fine" });
});

test("forks keep the group, name their parent and merge back; each actor has its metadata", async () => {
  const app = await startApp();
  const kim = await docsOn(app, { defaultMetadata: { name: "Kim", role: "technician" } });
  const lee = await docsOn(app);
  lee.defaultMetadata = { name: "Lee" };
  const original = await kim.create({ notes: "a" }, { role: "owner" });
  const docId = original.documentId;
  await kim.saved(original);
  type(await lee.open(docId), "b");
  await lee.saved(docId);
  await compactNow(app, docId);

  const late = await docsOn(app);
  await late.open(docId);
  expect(late.metadatas(docId)).toEqual([
    { name: "Kim", role: "owner", docId, groupId: docId, actorId: A.getActorId(original.doc()) },
    { name: "Lee", docId, groupId: docId, actorId: expect.any(String) },
  ]);
  const draft = await late.fork(docId, { title: "Draft" });
  const second = await late.fork(draft);
  expect(late.metadatas(draft)[0]).toMatchObject({ title: "Draft", parentId: docId, groupId: docId });
  expect(late.metadatas(second)[0]).toMatchObject({ parentId: draft.documentId, groupId: docId });
  type(second, "c");
  expect(late.find(docId).doc().notes).toBe("ab");
  expect(late.merge(docId, second).notes).toBe("abc");
  await expect.poll(() => original.doc().notes).toBe("abc");
  expect(kim.metadatas(docId)[0]).not.toHaveProperty("parentId");
  const unrelated = await late.create({});
  expect(() => late.merge(docId, unrelated)).toThrow("no common origin");
});

test("change, update, find, has, any and getId work on values that never change afterwards", async () => {
  const docs = await openDocs({ immutableApi: true });
  const handle = await docs.create({ tags: ["a"] });
  const first = handle.doc();
  const second = docs.change(first, (doc) => doc.tags.push("b"));
  const third = docs.update(A.change(second, (doc) => doc.tags.push("c")));
  docs.update(
    A.change(A.clone(third), (doc) => doc.tags.push("d")),
    handle,
  );
  expect([first, second, third, handle.doc()].map(({ tags }) => tags.join(""))).toEqual([
    "a",
    "ab",
    "abc",
    "abcd",
  ]);
  expect(() => handle.doc().tags.push("e")).toThrow(TypeError);
  expect([docs.getId(first), docs.find(handle.url), docs.has(handle.url)]).toEqual([
    handle.documentId,
    handle,
    true,
  ]);
  expect([handle, first, "notes"].map((ref) => docs.has(ref))).toEqual([true, true, false]);
  expect([docs.any(), docs.any((doc) => doc.tags.length > 4)]).toEqual([true, false]);
  await docs.release(handle);
  expect(() => docs.find(handle.documentId)).toThrow("not open");
  expect(() => handle.change((doc) => (doc.late = 1))).toThrow("closed");
});

test("an Automerge.change that is never followed by update neither blocks others' changes nor gets lost", async () => {
  const app = await startApp();
  const [kim, lee] = [await docsOn(app), await docsOn(app)];
  const mine = await kim.create({ notes: "" });
  await kim.saved(mine);
  const theirs = await lee.open(mine.url);
  A.change(mine.doc(), (doc) => (doc.stray = true));
  type(theirs, "x");
  await expect.poll(() => [mine.doc(), theirs.doc()]).toEqual(Array(2).fill({ notes: "x", stray: true }));
});

test("a listener for the sync state sees the edit that changed it", async () => {
  const docs = await docsOn(await startApp());
  const handle = await docs.create({ notes: "" });
  await docs.saved(handle);
  const seen = [];
  docs.on("sync", (_, state) => seen.push(`${state} ${handle.doc().notes}`));
  type(handle, "x");
  await docs.saved(handle);
  expect(seen).toEqual(["saving x", "saved x"]);
});

test("a listener may edit the document that it hears of", async () => {
  const app = await startApp();
  const [kim, lee] = [await docsOn(app), await docsOn(app)];
  const mine = await kim.create({ notes: "" });
  await kim.saved(mine);
  const theirs = await lee.open(mine.url);
  theirs.on("change", ({ doc }) => doc.notes === "ping" && type(theirs, " pong"));
  type(mine, "ping");
  await expect.poll(() => mine.doc().notes).toBe("ping pong");
});

test("two who start a named document while offline have one document", async () => {
  const app = await startApp();
  let connect;
  const online = new Promise((resolve) => (connect = resolve));
  const both = await Promise.all([0, 1].map(() => openDocs({ client: online.then(() => app.client()) })));
  const handles = await Promise.all(both.map((docs) => docs.named("sites/north", { notes: "|" })));
  type(handles[0], "a", 0);
  type(handles[1], "b");
  connect();
  await expect.poll(() => handles.map((handle) => handle.doc().notes)).toEqual(["a|b", "a|b"]);
  expect(handles[0].documentId).toBe(documentIdOf("sites/north"));
  expect((await (await docsOn(app)).named("sites/north", { notes: "other" })).doc().notes).toBe("a|b");
});

test("stored documents reopen at the start, and send their offline edits unasked", async () => {
  const app = await startApp();
  const storage = tempFolder();
  const before = await openDocs({ storage });
  const { documentId } = await before.create({ notes: "" });
  type(before.find(documentId), "written offline");
  await before.close();

  const after = await docsOn(app, { storage });
  const events = [];
  after
    .on("ready", (docs) => events.push(docs === after))
    .on("document:ready", (_, doc) => events.push(doc.notes));
  await expect.poll(() => after.syncState(documentId)).toBe("saved");
  expect(events).toEqual([true, "written offline"]);
  expect((await (await docsOn(app)).open(documentId)).doc().notes).toBe("written offline");
});

test("presence carries cursors and broadcasts, for readers too", async () => {
  const app = await startApp();
  const [kim, lee] = [
    await docsOn(app),
    await docsOn(app, { subject: "lee", permissions: ["read:documents/*"] }),
  ];
  const mine = await kim.create({ notes: "abc" });
  await kim.saved(mine);
  const theirs = await lee.open(mine.url);
  const heard = [];
  for (const event of ["peer:joined", "peer:left"])
    kim.on(event, (_, { via }) => heard.push(`${event} ${via}`));
  mine.on("ephemeral-message", ({ message }) => heard.push(message));
  const room = await kim.presence(mine, {});
  await lee.presence(theirs, { cursor: A.getCursor(theirs.doc(), ["notes"], 2) });
  type(mine, "__", 0);
  await expect.poll(() => room.members).toMatchObject([{ subject: "lee" }]);
  expect(A.getCursorPosition(mine.doc(), ["notes"], room.members[0].state.cursor)).toBe(4);
  theirs.broadcast({ wave: 1 });
  await expect.poll(() => heard).toHaveLength(2);
  await lee.close();
  await expect.poll(() => heard).toEqual(["peer:joined cloud", { wave: 1 }, "peer:left cloud"]);
});

test("the repo finds and creates documents through the cloud", async () => {
  const app = await startApp();
  const [kim, lee] = [await docsOn(app, { storage: tempFolder() }), await docsOn(app)];
  const mine = kim.repo.create({ notes: "" });
  type(mine, "at once");
  await kim.saved(mine);
  expect(lee.repo.findWithProgress(mine.url).state).toBe("loading");
  expect((await lee.repo.find(mine.url)).doc().notes).toBe("at once");
  expect(lee.repo.findWithProgress(mine.url).state).toBe("ready");
  const imported = kim.repo.import(A.save(A.from({ notes: "from a file" })));
  await kim.saved(imported);
  expect((await lee.open(imported.url)).doc()).toEqual({ notes: "from a file" });
  await expect(lee.repo.find(generateAutomergeUrl())).rejects.toMatchObject({ code: "not_found" });
});

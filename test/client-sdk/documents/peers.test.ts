import createTestnet from "hyperdht/testnet.js";
import { generateAutomergeUrl } from "@automerge/automerge-repo";
import { once } from "node:events";
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import WebSocket from "ws";
import { Automerge as A, documentIdOf } from "../../../client-sdk/documents/node.js";
import { toBlocks } from "../../../client-sdk/documents/node/blocks.js";
import { load } from "../../../client-sdk/node/hypercore.js";
import { concat } from "../../../shared/crdt/bytes.js";
import { root, tempFolder } from "../../support/folders.js";
import { run } from "../../support/processes.js";
import { startApp } from "../../support/stack.js";
import { tcpLink } from "../../support/tcp-link.js";
import { docsOn, docsOverLink, openDocs, type } from "./fixtures.js";

const peer = (options = {}) => openDocs({ storage: tempFolder(), ...options });
const link = async (one, other) => other.connectPeer((await one.listen()).url);
const notesOf = (...handles) => handles.map((handle) => handle.doc().notes);

test("two peers converge with no relay, across a cut link and a restart", async () => {
  const storage = tempFolder();
  const [kim, lee] = [await peer(), await peer({ storage })];
  const met = [];
  for (const event of ["peer:joined", "peer:left"]) kim.on(event, (key) => met.push([event, key]));
  const mine = await kim.create({ notes: "|" });
  kim.addWriter(mine, lee.key);
  await kim.flush();
  const wire = await tcpLink(Number(new URL((await kim.listen()).url).port));
  await lee.connectPeer(`ws://127.0.0.1:${wire.port}`);
  const theirs = await lee.open(mine.documentId);
  expect(lee.writers(theirs)).toEqual([kim.key, lee.key]);
  await expect(lee.open(generateAutomergeUrl())).rejects.toMatchObject({ code: "not_found" });

  wire.cut();
  type(mine, "kim", 0);
  type(theirs, "lee");
  await expect.poll(() => notesOf(mine, theirs)).toEqual(["kim|lee", "kim|lee"]);
  expect(met).toEqual(["peer:joined", "peer:left", "peer:joined"].map((event) => [event, lee.key]));
  await lee.close();
  const again = await peer({ storage });
  expect([again.key, again.find(mine.url).doc().notes]).toEqual([lee.key, "kim|lee"]);
  expect([...kim.errors, ...lee.errors, ...again.errors]).toEqual([]);
});

test("changes pass through a peer that only reads, and its own count only once it is listed", async () => {
  // With a cloud that never comes, nothing here stops the unlisted one from editing its own copy.
  const [kim, between, far] = [await peer(), await peer({ client: new Promise(() => {}) }), await peer()];
  const mine = await kim.create({ notes: "a" });
  await link(kim, between);
  await link(between, far);
  const carried = await between.open(mine.url);
  const distant = await far.open(mine.url);
  expect(() => type(distant, "no")).toThrow("listed writer key");
  carried.change((doc) => (doc.unlisted = true));
  await between.flush();
  type(mine, "b");
  await expect.poll(() => distant.doc().notes).toBe("ab");
  expect([mine.doc(), distant.doc()]).toEqual([{ notes: "ab" }, { notes: "ab" }]);

  kim.addWriter(mine, between.key);
  await expect.poll(() => [mine.doc().unlisted, distant.doc().unlisted]).toEqual([true, true]);
});

test("whoever connects carries a peer's changes to the cloud, and the cloud's to the peer", async () => {
  const app = await startApp();
  const [laptop, site, office] = [
    await docsOverLink(app, { storage: tempFolder() }),
    await peer(),
    await docsOn(app),
  ];
  const carried = await laptop.create({ notes: "|" });
  laptop.addWriter(carried, site.key);
  await laptop.saved(carried);
  await laptop.goOffline();
  await link(laptop, site);
  const onSite = await site.open(carried.url);
  const inOffice = await office.open(carried.url);
  type(onSite, "site", 0);
  type(inOffice, "office");
  await expect.poll(() => carried.doc().notes).toBe("site|");
  await laptop.goOnline();
  await expect.poll(() => notesOf(onSite, inOffice)).toEqual(["site|office", "site|office"]);
});

test("a named document is not given to a peer that only guessed its name, nor any that the hook denies", async () => {
  const [kim, guarded, lee] = [await peer(), await peer({ authorizePeer: () => false }), await peer()];
  const [named, created] = [await kim.named("sites/north", { notes: "" }), await guarded.create({})];
  await kim.flush();
  await link(kim, lee);
  await link(guarded, lee);
  for (const { url } of [named, created])
    await expect(lee.open(url)).rejects.toMatchObject({ code: "not_found" });
});

test("connected peers that have started a named document share it once each lists the other", async () => {
  const [kim, lee] = [await peer(), await peer()];
  await link(kim, lee);
  const [mine, theirs] = await Promise.all(
    [kim, lee].map((docs) => docs.named("sites/north", { notes: "|" })),
  );
  await Promise.all([kim.flush(), lee.flush()]);
  // These answers come after the refusals.
  for (const docs of [kim, lee]) await docs.open(generateAutomergeUrl()).catch(() => {});
  kim.addWriter(mine, lee.key);
  lee.addWriter(theirs, kim.key);
  type(mine, "kim", 0);
  type(theirs, "lee");
  await expect.poll(() => notesOf(mine, theirs)).toEqual(["kim|lee", "kim|lee"]);
});

test("a snapshot too large for a block is stored as its changes", () => {
  const doc = A.change(A.from({ notes: "a" }), (draft) => (draft.more = true));
  const [snapshot, changes] = [A.save(doc), concat(A.getAllChanges(doc))];
  expect([toBlocks([snapshot]), toBlocks([snapshot], 10)]).toEqual([[snapshot], [changes]]);
});

test("a process that is killed while it writes has all that it had flushed", async () => {
  const storage = tempFolder();
  const script = `
    import { openDocuments } from "skerry/documents";
    const docs = await openDocuments({ storage: process.argv[1] });
    const handle = await docs.named("counter", { count: 0 });
    for (;;) {
      handle.change((doc) => doc.count++);
      await docs.flush();
      if (handle.doc().count === 20) setImmediate(() => process.kill(process.pid, "SIGKILL"));
    }`;
  await run(process.execPath, ["--input-type=module", "-e", script, storage], { cwd: root });
  const docs = await peer({ storage });
  expect([20, 21]).toContain(docs.find(documentIdOf("counter")).doc().count);
  expect(docs.errors).toEqual([]);
});

test("a fork cannot smuggle a writer into its parent", async () => {
  const docs = await peer();
  const parent = await docs.create({ notes: "" });
  const fork = await docs.fork(parent);
  const message = `skerry note 1\n${JSON.stringify({ docId: parent.documentId, writers: ["ab".repeat(32)] })}`;
  docs.addWriter(fork, "cd".repeat(32));
  docs.merge(parent, fork);
  fork.update((doc) => A.emptyChange(doc, { message }));
  expect(() => docs.merge(parent, fork)).toThrow("add writers");
  expect(docs.writers(parent)).toEqual([docs.key]);
});

test("peers find each other in a swarm", async () => {
  const testnet = await createTestnet(3, { host: "127.0.0.1" });
  onTestFinished(() => testnet.destroy());
  const [kim, lee] = [await peer(), await peer()];
  const mine = await kim.create({ notes: "a" });
  kim.addWriter(mine, lee.key);
  for (const docs of [kim, lee]) await docs.joinSwarm({ dht: testnet.createNode({ host: "127.0.0.1" }) });
  type(await lee.open(mine.url), "b");
  await expect.poll(() => mine.doc().notes).toBe("ab");
});

test("garbage on the peers' port ends that connection alone, and a wrong address is named", async () => {
  const [kim, lee] = [await peer(), await peer()];
  const mine = await kim.create({ notes: "a" });
  const server = await kim.listen();
  const socket = new WebSocket(server.url);
  await once(socket, "open");
  socket.send(Buffer.from([3, 0, 0, 1, 2, 3]));
  await once(socket, "close");
  await lee.connectPeer(server.url);
  expect((await lee.open(mine.url)).doc().notes).toBe("a");
  await server.close();
  await expect(lee.connectPeer(server.url)).rejects.toMatchObject({
    code: "unavailable",
    message: /ECONNREFUSED/,
  });
  await expect(lee.connectPeer("localhost:1")).rejects.toMatchObject({ code: "invalid_input" });
});

test("a block that was synced and never appended is there at the next start", async () => {
  const storage = tempFolder();
  const before = await peer({ storage });
  const handle = await before.create({ notes: "a" });
  const append = vi.spyOn(load("hypercore").prototype, "append").mockRejectedValue(new Error("power cut"));
  type(handle, "b");
  await expect(before.flush()).rejects.toThrow("power cut");
  await before.close().catch(() => {});
  before.close = async () => {};
  append.mockRestore();
  expect((await peer({ storage })).find(handle.url).doc().notes).toBe("ab");
});

test("a long history reopens from its summary, with what came after", { timeout: 240_000 }, async () => {
  const storage = tempFolder();
  const [kim, lee] = [await peer(), await peer({ storage })];
  const mine = await kim.create({ notes: "" });
  await link(kim, lee);
  const theirs = await lee.open(mine.url);
  for (let i = 0; i < 220; i++) await (type(mine, "x"), kim.flush());
  await expect.poll(() => theirs.doc().notes).toHaveLength(220);
  await Promise.all([lee.close(), kim.close()]);
  const get = vi.spyOn(load("hypercore").prototype, "get");
  onTestFinished(() => get.mockRestore());
  expect((await peer({ storage })).find(mine.url).doc().notes).toHaveLength(220);
  expect(get.mock.calls.length).toBeLessThan(100);
});

test("a folder in use, a damaged one and a newer one are refused untouched", async () => {
  const storage = tempFolder();
  const docs = await peer({ storage });
  await expect(peer({ storage })).rejects.toMatchObject({ code: "conflict" });
  await docs.close();
  const file = join(storage, "writer.json");
  const files = readdirSync(storage, { recursive: true });
  for (const [text, code] of [
    ["", "damaged"],
    ['{"version":2}', "unsupported_version"],
  ]) {
    writeFileSync(file, text);
    await expect(peer({ storage })).rejects.toMatchObject({ code });
    expect([readFileSync(file, "utf8"), readdirSync(storage, { recursive: true })]).toEqual([text, files]);
  }
});

test("closing leaves no timer or socket behind, also after a search in vain", async () => {
  const script = `
    import { openDocuments } from "skerry/documents";
    const [kim, lee] = await Promise.all(process.argv.slice(1).map((storage) => openDocuments({ storage })));
    await lee.connectPeer((await kim.listen()).url);
    await lee.open((await kim.create({})).url);
    lee.repo.findWithProgress("${generateAutomergeUrl()}");
    await Promise.all([kim.close(), lee.close()]);
    setTimeout(() => console.log(process.getActiveResourcesInfo()), 20_000).unref();`;
  const words = ["--input-type=module", "-e", script, tempFolder(), tempFolder()];
  expect(await run(process.execPath, words, { cwd: root })).toEqual({ code: 0, stdout: "", stderr: "" });
});

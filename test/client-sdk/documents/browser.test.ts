import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { appFolder } from "../../support/apps.js";
import { launchChromium } from "../../support/chromium.js";
import { root as project } from "../../support/folders.js";
import { relayAt, startApp } from "../../support/stack.js";
import { tcpLink } from "../../support/tcp-link.js";
import { logOf } from "./fixtures.js";

const PAGE = `<!doctype html><title>Notes</title><textarea disabled></textarea><output></output>
<script type="module" src="main.ts"></script>`;

const SCRIPT = `
import { connect } from "skerry/client";
import { Automerge, openDocuments } from "skerry/documents";
const given = new URLSearchParams(location.hash.slice(1));
const docs = await openDocuments({ client: connect(Object.fromEntries(given)), storage: "notes" });
const handle = await docs.named("sites/north", { notes: "" });
const [box, state] = document.querySelectorAll("textarea, output");
const show = () => ((box.value = handle.doc().notes), (state.value = docs.syncState(handle)));
box.oninput = () => handle.change((doc) => Automerge.updateText(doc, ["notes"], box.value));
handle.on("change", show);
docs.on("sync", show);
show();
box.disabled = false;
Object.assign(window, { docs, handle, Automerge });`;

const EDITOR = `
import { automergeSyncPlugin } from "@automerge/automerge-codemirror";
import { EditorView } from "@codemirror/view";
const extensions = [automergeSyncPlugin({ handle, path: ["notes"] })];
window.editor = new EditorView({ doc: handle.doc().notes, extensions, parent: document.body });`;

let browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser.close());

/** The app, and a technician's browser whose link to the relay can be taken away while the page still loads. */
async function setUp(script = SCRIPT) {
  const root = appFolder({ "site/index.html": PAGE, "site/main.ts": script });
  mkdirSync(join(root, "node_modules"));
  for (const scope of ["@automerge", "@codemirror"])
    symlinkSync(join(project, "node_modules", scope), join(root, "node_modules", scope));
  const app = await startApp(
    { site: { versions: { only: { dir: "site" } } } },
    { root, dataDir: join(root, "data") },
  );
  const link = await tcpLink(app.port);
  const errors = [];
  async function profile(url) {
    const context = await browser.newContext();
    onTestFinished(() => context.close());
    return async () => {
      const page = await context.newPage();
      page.on("pageerror", (error) => errors.push(error));
      await page.goto(`${app.url}/#${new URLSearchParams({ url, token: await app.token() })}`);
      await page.waitForSelector("textarea:enabled");
      return page;
    };
  }
  const setOnline = (isOnline) => ((link.down = !isOnline), link.cut());
  return {
    app,
    errors,
    setOnline,
    field: await profile(relayAt(link.port)),
    office: await profile(relayAt(app.port)),
  };
}

const textOf = (page) => page.inputValue("textarea");
const stateOf = (page) => page.textContent("output");
const reload = async (page) => (await page.reload(), page.waitForSelector("textarea:enabled"));

test("offline: edit, reload, edit, reload; on reconnecting both edits reach another browser", async () => {
  const { errors, setOnline, field, office } = await setUp();
  const [here, there] = [await field(), await office()];
  await expect.poll(() => stateOf(here)).toBe("saved");
  setOnline(false);
  for (const text of ["Gate code 4711.", "Gate code 4711. Dog is friendly."]) {
    await here.fill("textarea", text);
    await reload(here);
    expect([await textOf(here), await stateOf(here)]).toEqual([text, "offline"]);
  }
  expect(await textOf(there)).toBe("");
  setOnline(true);
  await expect.poll(() => textOf(there)).toBe("Gate code 4711. Dog is friendly.");
  await expect.poll(() => stateOf(here)).toBe("saved");
  expect(errors).toEqual([]);
});

test("offline tabs see each other's edits and compact one storage without loss", async () => {
  const { app, errors, setOnline, field } = await setUp();
  const tabs = [await field(), await field()];
  setOnline(false);
  const typeAway = async (letter) => {
    for (let i = 0; i < 210; i++) {
      handle.change((doc) => (doc[letter] = i + 1));
      await docs.flush();
    }
  };
  await Promise.all(tabs.map((tab, i) => tab.evaluate(typeAway, "ab"[i])));
  const expected = { notes: "", a: 210, b: 210 };
  for (const tab of tabs) await expect.poll(() => tab.evaluate(() => handle.doc())).toEqual(expected);
  await Promise.all(tabs.map((tab) => tab.close()));

  const later = await field();
  expect(await later.evaluate(() => handle.doc())).toEqual(expected);
  const records = await later.evaluate(async () => {
    const done = (request) => new Promise((resolve) => (request.onsuccess = () => resolve(request.result)));
    return done((await done(indexedDB.open("notes"))).transaction("chunks").objectStore("chunks").count());
  });
  expect(records).toBeLessThan(100);
  const id = await later.evaluate(() => handle.documentId);
  const before = (await logOf(app, id)).length;
  setOnline(true);
  await expect.poll(() => stateOf(later)).toBe("saved");
  expect([(await logOf(app, id)).length > before, errors]).toEqual([true, []]);
});

test("the CodeMirror binding edits a handle, and merges what two editors typed apart", async () => {
  const { errors, setOnline, field, office } = await setUp(SCRIPT + EDITOR);
  const pages = [await field(), await office()];
  const texts = () => Promise.all(pages.map((page) => page.evaluate(() => editor.state.doc.toString())));
  async function typeAt(page, place, text) {
    await page.press(".cm-content", place);
    await page.keyboard.type(text);
  }
  await typeAt(pages[0], "Home", "gate 🔒");
  await expect.poll(texts).toEqual(["gate 🔒", "gate 🔒"]);
  setOnline(false);
  await typeAt(pages[0], "Home", "North ");
  await typeAt(pages[1], "End", " code");
  setOnline(true);
  await expect.poll(texts).toEqual(["North gate 🔒 code", "North gate 🔒 code"]);
  await pages[1].keyboard.type("!");
  await expect.poll(() => textOf(pages[0])).toBe("North gate 🔒 code!");
  expect(errors).toEqual([]);
});

import { mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { build, preview } from "vite";
import { expect, onTestFinished, test } from "vitest";
import { appFolder } from "../../support/apps.js";
import { launchChromium } from "../../support/chromium.js";
import { root } from "../../support/folders.js";
import { startApp } from "../../support/stack.js";
import { docsOn, type } from "./fixtures.js";

const SCRIPT = `
import wasmUrl from "@automerge/automerge/automerge.wasm?url";
import { RepoContext, useDocument } from "@automerge/automerge-repo-react-hooks";
import { createElement as h } from "react";
import { createRoot } from "react-dom/client";
import { connect } from "skerry/client";
import { openDocuments } from "skerry/documents";

const { url, token, id, file } = Object.fromEntries(new URLSearchParams(location.search));
function Notes() {
  const [doc, change] = useDocument(id);
  return doc ? h("button", { onClick: () => change((draft) => void (draft.seen = true)) }, doc.notes) : null;
}
openDocuments({ client: connect({ url, token }), wasmUrl: file && wasmUrl }).then((docs) =>
  createRoot(document.querySelector("main")).render(h(RepoContext.Provider, { value: docs.repo }, h(Notes))),
);`;

test("a page built by Vite with no set-up edits a document through automerge-repo's React hook", async () => {
  const page = '<!doctype html><main></main><script type="module" src="/main.js"></script>';
  const folder = appFolder({ "index.html": page, "main.js": SCRIPT });
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(root, join(folder, "node_modules/skerry"));
  for (const name of readdirSync(join(root, "node_modules")).filter((name) =>
    /^(@automerge|react)/.test(name),
  ))
    symlinkSync(join(root, "node_modules", name), join(folder, "node_modules", name));
  const config = { root: folder, configFile: false, logLevel: "silent" } as const;
  await build({ ...config, build: { reportCompressedSize: false } });
  const server = await preview({ ...config, preview: { host: "127.0.0.1", port: 0 } });
  onTestFinished(() => server.close());
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const app = await startApp();
  const docs = await docsOn(app);

  for (const file of ["", "yes"]) {
    const handle = await docs.create({ notes: "Pump" });
    await docs.saved(handle);
    const tab = await browser.newPage();
    const fetched = [];
    tab.on("request", (request) => fetched.push(request.url()));
    const query = {
      url: app.runtime.relayUrl,
      token: await app.token(),
      id: handle.url,
      ...(file && { file }),
    };
    await tab.goto(`${server.resolvedUrls.local[0]}?${new URLSearchParams(query)}`);
    await tab.click("text=Pump");
    type(handle, " 2");
    await expect.poll(() => tab.textContent("button")).toBe("Pump 2");
    await expect.poll(() => handle.doc().seen).toBe(true);
    expect(fetched.filter((url) => /assets\/.*wasm/.test(url))).toEqual([
      expect.stringMatching(file ? /\.wasm$/ : /\.js$/),
    ]);
  }
}, 120_000);

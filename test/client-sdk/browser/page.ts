import { once } from "node:events";
import { createServer } from "node:http";
import { build } from "esbuild";
import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { launchChromium } from "../../support/chromium.js";
import { root } from "../../support/folders.js";

const POLICY = "default-src 'none'; script-src 'self'; connect-src 'self' ws://127.0.0.1:*";

// What every test's code finds as globals, beside the library's own exports.
const LIBRARY = `
  import * as models from "./client-sdk/model/index.js";
  import * as ui from "./client-sdk/ui/index.js";
  import { signal } from "@preact/signals-core";
  Object.assign(window, models, ui, {
    $: (selector) => document.querySelector(selector),
    texts: (selector) => [...document.querySelectorAll(selector)].map((node) => node.textContent.trim()),
    // The library's observer was there first, so it has run by then.
    settle: () => Promise.resolve(),
    thrown(work) { try { work(); } catch (error) { return error.message; } },
    /** A model that knows whether anything follows it. */
    probe() {
      const cell = signal(0, { watched: () => (made.isWatched = true), unwatched: () => (made.isWatched = false) });
      const made = Object.assign(models.derived(() => cell.value), { isWatched: false, cell });
      return made;
    },
    /** The changes that some work makes to the page. */
    mutations(work) {
      const observer = new MutationObserver(() => {});
      observer.observe(document.body, { subtree: true, childList: true, attributes: true, characterData: true });
      work();
      return [observer.takeRecords(), observer.disconnect()][0];
    },
  });
  window.faults = [];
  addEventListener("error", (event) => faults.push(event.error.message));
  addEventListener("unhandledrejection", (event) => faults.push(String(event.reason)));
  addEventListener("securitypolicyviolation", (event) => faults.push("CSP: " + event.violatedDirective));
`;

const files = new Map<string, string>();
let server, browser, markup;
export let page, origin;

export function serve(path: string, text: string) {
  files.set(path, text);
}

/** Serves a script with all that it imports. */
export async function bundle(path: string, contents: string, options = {}) {
  const stdin = { contents, resolveDir: root, loader: "tsx" as const };
  serve(path, (await build({ stdin, bundle: true, write: false, ...options })).outputFiles[0].text);
}

/** Loads a page under a strict Content-Security-Policy, with the library and any further scripts. */
export async function open(body = "", { scripts = [], path = "/" } = {}) {
  const tags = ["/library.js", ...scripts].map((script) => `<script defer src="${script}"></script>`);
  markup = `<!doctype html><html lang="en"><title>Test</title>${tags.join("")}<body>${body}</body></html>`;
  await page.goto("about:blank");
  await page.goto(origin + path);
}

export const run = (work, argument?) => page.evaluate(work, argument);

/** Takes the uncaught errors so far. Any that a test leaves make it fail. */
export const faults = () => run(() => window.faults?.splice(0) ?? []);

/** Gives the calling test file one Chromium. */
export function useBrowser() {
  beforeAll(async () => {
    server = createServer(({ url }, response) => {
      const type = { js: "text/javascript", json: "application/json" }[url.split(".").at(-1)] ?? "text/html";
      response.writeHead(200, {
        "content-type": `${type}; charset=utf-8`,
        "content-security-policy": POLICY,
      });
      response.end(files.get(url) ?? markup);
    }).listen(0, "127.0.0.1");
    [browser] = await Promise.all([
      launchChromium(),
      once(server, "listening"),
      bundle("/library.js", LIBRARY),
    ]);
    origin = `http://127.0.0.1:${server.address().port}`;
    page = await browser.newPage();
  });
  afterEach(async () => expect(await faults()).toEqual([]));
  afterAll(async () => {
    await browser?.close();
    server.close();
  });
}

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { transform } from "esbuild";
import * as t from "io-ts";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { route } from "../../../functions/index.js";
import { root } from "../../support/folders.js";
import { startApp } from "../../support/stack.js";
import { EXAMPLES } from "./manual-examples.js";
import { open, page, run, serve } from "./page.js";

beforeAll(() => serve("/skerry.min.js", readFileSync(join(root, "dist/skerry.min.js"), "utf8")));

/** Starts an app that a page's plain `connect()` reaches. */
async function startSite() {
  const app = await startApp({ services: { tanks: { name: route(t.string, () => "North") } } });
  serve("/_skerry/token", JSON.stringify({ relayUrl: app.runtime.relayUrl, token: await app.token() }));
  await (await app.client()).stream("levels").append(900);
  // The page leaves before the app does.
  onTestFinished(() => page.goto("about:blank"));
}

// React's examples need a bundle, and are only compiled.
test.for(EXAMPLES.filter(({ language }) => language === "ts"))(
  "$name runs, and prints what it says",
  async ({ code, markup, output }) => {
    if (code.includes("connect()")) await startSite();
    const script = (await transform(code, { loader: "ts" })).code.replace(
      /^import (.*) from .*/gm,
      "const $1 = Skerry;",
    );
    serve(
      "/example.js",
      `window.printed = []; console.log = (...parts) => printed.push(parts.join(" "));
    window.finished = (async () => { ${script} })();`,
    );
    await open(markup, { scripts: ["/skerry.min.js", "/example.js"] });
    expect(await run(() => finished.then(() => printed))).toEqual(output);
  },
);

test("the ready-built file shows live data from a plain script tag", async () => {
  const { code, markup } = EXAMPLES.find(({ language }) => language === "js");
  await startSite();
  serve("/page.js", code);
  await open(markup);
  await expect.poll(() => page.textContent("output")).toBe("900");
});

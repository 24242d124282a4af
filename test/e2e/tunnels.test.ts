import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { findProgram } from "../../scripts/programs.js";
import { recordAddress } from "../../stacks/cli/target.js";
import { appFolder } from "../support/apps.js";
import { launchChromium } from "../support/chromium.js";
import { root, tempFolder } from "../support/folders.js";
import { SKERRY, freePort, run, start } from "../support/processes.js";
import { serve } from "../support/site.js";
import { startApp } from "../support/stack.js";
import { lineOf } from "../support/tunnels.js";

let browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser?.close());

async function newPage() {
  const context = await browser.newContext();
  onTestFinished(() => context.close());
  return context.newPage();
}

const curl = (...words) => run(findProgram("curl"), ["--silent", "--show-error", "--noproxy", "*", ...words]);

const TAB = `import { connect } from "skerry/client";
window.serveTab = async (options) => {
  const client = await connect(options);
  const answer = (request) =>
    new Response(request.method === "PUT" ? request.body : document.title + " for " + request.headers.get("user-agent"));
  return (await client.serve("tab", answer)).url;
};`;

test("curl fetches a page from a Chromium tab of the site, and 3 MB through it, under chaos", async () => {
  const folder = appFolder({
    "site/index.html": '<title>A tab</title><script type="module" src="main.ts"></script>',
    "site/main.ts": TAB,
  });
  const app = await startApp(
    { site: { versions: { one: { dir: "site" } } } },
    { root: folder, chaosSeed: "tab" },
  );
  const [page, token] = [await newPage(), await app.token()];
  await page.goto(app.url);
  const url = await page.evaluate((options) => window.serveTab(options), {
    url: app.runtime.relayUrl,
    token,
  });

  const bearer = ["--header", `Authorization: Bearer ${token}`];
  expect((await curl(...bearer, url)).stdout).toMatch(/^A tab for curl\//);
  const [sent, received] = [join(folder, "sent"), join(folder, "received")];
  writeFileSync(sent, randomBytes(3_000_000));
  expect(await curl(...bearer, "--fail", "--upload-file", sent, "--output", received, url)).toMatchObject({
    code: 0,
  });
  expect(readFileSync(received).equals(readFileSync(sent))).toBe(true);
  await page.close();
  expect((await curl(...bearer, url)).stdout).toBe("The tunnel tab is offline.\n");
});

test("a page bundled into one file can serve too", async () => {
  const { outputFiles } = await build({
    stdin: { contents: TAB, resolveDir: root },
    bundle: true,
    write: false,
  });
  const [app, page] = [await startApp(), await newPage()];
  await page.goto(
    (
      await serve((_, response) =>
        response.setHeader("content-type", "text/html").end("<title>Plain</title>"),
      )
    ).url,
  );
  await page.addScriptTag({ content: outputFiles[0].text });
  const token = await app.token();
  const url = await page.evaluate((options) => window.serveTab(options), {
    url: app.runtime.relayUrl,
    token,
  });
  expect(await lineOf(fetch(url, { headers: { authorization: `Bearer ${token}` } }))).toMatch(
    /^200 Plain for/,
  );
});

test.each(["path", "host name"])(
  "a browser enters by ticket a tunnel addressed by %s, whose page cannot read the site's cookies or storage",
  async (kind) => {
    const port = await freePort();
    const app = await startApp(
      {},
      { tunnels: kind === "path" ? {} : { port, url: `http://*.localhost:${port}` } },
    );
    const client = await app.client();
    const cookies = [];
    await client.serve("kiosk", (request) => {
      cookies.push(request.headers.get("cookie"));
      return new Response(request.method, { headers: { "content-type": "text/html" } });
    });
    const page = await newPage();
    await page.goto(`${app.url}/_skerry/info`);
    await page.evaluate(
      () => ((document.cookie = "site=secret; path=/"), localStorage.setItem("site", "secret")),
    );

    await page.goto((await client.call("skerry.tunnels.ticket", { name: "kiosk" })).url);
    const found = await page.evaluate((site) => {
      const attempts = [
        () => document.cookie,
        () => localStorage.getItem("site"),
        async () => (await fetch(site)).text(),
      ];
      const own = async () => (await fetch("own", { method: "PUT", headers: { "x-own": "1" } })).text();
      return Promise.all(
        [own, ...attempts].map((attempt) =>
          Promise.resolve()
            .then(attempt)
            .catch(({ name }) => name),
        ),
      );
    }, `${app.url}/_skerry/info`);
    expect(found).toEqual([
      "PUT",
      ...(kind === "path" ? ["SecurityError", "SecurityError"] : ["", null]),
      "TypeError",
    ]);
    expect(new Set(cookies)).toEqual(new Set([null]));
  },
);

test("skerry tunnel exposes a local port, with its bytes and redirects, until Ctrl-C", async () => {
  const app = await startApp({}, { dataDir: tempFolder() });
  recordAddress(app.dataDir, { app: "test", url: app.url, relayUrl: app.runtime.relayUrl });
  const local = await serve(async (request, response) => {
    if (request.url === "/drop") return void request.socket.destroy();
    if (request.url === "/") return void response.writeHead(302, { location: `${local.url}/home` }).end();
    const body = `${request.method} ${request.url} ${(await request.toArray()).join("")}`;
    response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(body));
  });
  const words = (place) => [SKERRY, "tunnel", place, "--name", "local", "--data", app.dataDir, "--json"];
  const program = start(process.execPath, words(`127.0.0.1:${local.port}`));
  const { url, ticketUrl } = JSON.parse((await program.waitFor(/^.*\n/))[0]);

  expect((await fetch(url)).status).toBe(401);
  const entered = await fetch(ticketUrl);
  expect(await entered.text()).toBe("GET /home ");
  expect(await lineOf(fetch(new URL("x?y", entered.url), { method: "DELETE", body: "z" }))).toBe(
    "200 DELETE /x?y z",
  );
  expect(await lineOf(fetch(new URL("drop", entered.url)))).toMatch(
    /^502 The server behind the tunnel, .*ECONNRESET/,
  );
  expect(await program.kill("SIGINT")).toBe(0);
  expect(await lineOf(fetch(entered.url))).toBe("502 The tunnel local is offline.\n");
  expect((await run(process.execPath, words("http"))).stderr).toMatch(/^skerry: Give a port .*\n$/);
});

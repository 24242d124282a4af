import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { findProgram } from "../../scripts/programs.js";
import { startBrowsers } from "../kit/index.js";
import { appFolder } from "../support/apps.js";
import { root } from "../support/folders.js";
import { commandFor, skerry, stackFor } from "../support/kit.js";
import { freePort } from "../support/processes.js";
import { serve } from "../support/site.js";
import { lineOf } from "../support/tunnels.js";

let browsers;
beforeAll(async () => void (browsers = await startBrowsers()));
afterAll(() => browsers?.close());

async function newPage() {
  const tab = await browsers.open();
  onTestFinished(tab.close);
  return tab.page;
}

const curl = (...words) =>
  commandFor(findProgram("curl"), ["--silent", "--show-error", "--noproxy", "*", ...words]);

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
  const site = { versions: { one: { dir: join(folder, "site") } } };
  const app = await stackFor({ app: { name: "test", site }, chaos: "tab" });
  const [page, { token }] = [await newPage(), app];
  await page.goto(app.url);
  const url = await page.evaluate((options) => window.serveTab(options), {
    url: app.relayUrl,
    token,
  });

  const bearer = ["--header", `Authorization: Bearer ${token}`];
  await curl(...bearer, url).contain(/^A tab for curl\//);
  const [sent, received] = [join(folder, "sent"), join(folder, "received")];
  writeFileSync(sent, randomBytes(3_000_000));
  await curl(...bearer, "--fail", "--upload-file", sent, "--output", received, url).exitWith(0);
  expect(readFileSync(received).equals(readFileSync(sent))).toBe(true);
  await page.close();
  await curl(...bearer, url).equal("The tunnel tab is offline.\n");
});

test("a page bundled into one file can serve too", async () => {
  const { outputFiles } = await build({
    stdin: { contents: TAB, resolveDir: root },
    bundle: true,
    write: false,
  });
  const [app, page] = [await stackFor(), await newPage()];
  await page.goto(
    (
      await serve((_, response) =>
        response.setHeader("content-type", "text/html").end("<title>Plain</title>"),
      )
    ).url,
  );
  await page.addScriptTag({ content: outputFiles[0].text });
  const { token } = app;
  const url = await page.evaluate((options) => window.serveTab(options), {
    url: app.relayUrl,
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
    const app = await stackFor(
      kind === "path" ? {} : { tunnelPort: port, tunnelUrl: `http://*.localhost:${port}` },
    );
    const client = await app.connect();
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
  const app = await stackFor();
  const local = await serve(async (request, response) => {
    if (request.url === "/drop") return void request.socket.destroy();
    if (request.url === "/") return void response.writeHead(302, { location: `${local.url}/home` }).end();
    const body = `${request.method} ${request.url} ${(await request.toArray()).join("")}`;
    response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync(body));
  });
  const tunnel = (place) => skerry(["tunnel", place, "--name", "local", "--data", app.dataDir, "--json"]);
  const program = tunnel(`http://127.0.0.1:${local.port}/`);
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
  await program.kill("SIGINT").exitWith(0);
  expect(await lineOf(fetch(entered.url))).toBe("502 The tunnel local is offline.\n");
  await tunnel("https://localhost:3000").stderr.contain(/^skerry: Give a port .*\n$/);
});

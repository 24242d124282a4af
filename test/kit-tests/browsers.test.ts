import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { findProgram } from "../../scripts/programs.js";
import { launchChromium, startBrowsers } from "../kit/index.js";
import { appFolder } from "../support/apps.js";
import { browsersFor, stackFor } from "../support/kit.js";
import { freePort } from "../support/processes.js";

const script = (name) => new URL(`pages/${name}`, import.meta.url);

let browsers;
beforeAll(async () => void (browsers = await startBrowsers()));
afterAll(() => browsers?.close());

async function startSite() {
  const site = createServer((_, response) =>
    response
      .writeHead(200, { "content-type": "text/html", "content-security-policy": "default-src 'none'" })
      .end("<title>Yard</title>"),
  );
  await once(site.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void site.close().closeAllConnections());
  return site.address().port;
}

test("pages run a CommonJS script, take commands, send messages, and exit", async () => {
  const [first, second] = await browsers.spawn(script("adder.js"), 2, { args: { base: 100 } });
  await browsers.send(Object.keys(browsers.clients)[0], "add", 2, 3);
  await second.send("add", 7);
  expect([browsers.clients[first.id].msgs, await second.waitFor(107)]).toEqual([[105], 107]);
  await first.send("leave");
  await second.send("exit");
  await expect.poll(() => browsers.clients).toEqual({});
  await expect(first.waitFor("more")).rejects.toThrow("It is closed");
  await expect(browsers.send(first.id, "add")).rejects.toThrow("No open page");
});

test("messages stand in causal order, although their causes passed through the relay", async () => {
  const stack = await stackFor();
  const args = { url: stack.relayUrl, token: stack.token, pages: 3, laps: 10 };
  const pages = await browsers.spawn(script("runner.ts"), 3, { args });
  const before = browsers.messages.length;
  await (await stack.connect()).stream("track").append(0);
  await pages.find(({ id }) => id % 3 === 2).waitFor(29);
  const passed = browsers.messages.slice(before).map(({ page, value }) => [page % 3, value]);
  expect(passed).toEqual(Array.from({ length: 30 }, (_, n) => [n % 3, n]));
  await Promise.all(pages.map((page) => page.close()));
});

test("a script runs in a site's own page, with storage of its own that outlasts a reload", async () => {
  const [one, other] = await browsers.spawn(script("keeper.ts"), 2, {
    url: `http://127.0.0.1:${await startSite()}/`,
  });
  await one.send("keep", "größe 🛢");
  await Promise.all([one.reload(), other.reload()]);
  expect([one.msgs[1], other.msgs[1]]).toEqual([
    { kept: "größe 🛢", title: "Yard" },
    { kept: null, title: "Yard" },
  ]);
  await Promise.all([one.close(), other.close()]);
});

test("pages reach loopback's names and no other, not even another address of this machine", async () => {
  const servers = ["127.0.0.1", "127.0.0.2"].map((host) =>
    createServer((_, reply) => reply.end()).listen(0, host),
  );
  await Promise.all(servers.map((server) => once(server, "listening")));
  onTestFinished(() => servers.forEach((server) => server.close().closeAllConnections()));
  const [near, far] = servers.map((server) => server.address().port);
  const [page] = await browsers.spawn(script("keeper.ts"));
  expect(await page.send("fetch", `http://app.localhost:${near}`)).toBe(true);
  expect(await page.send("fetch", `http://127.0.0.2:${far}`)).toBe(false);
  await page.close();
  const [allowed] = await (await browsersFor({ allowHosts: ["127.0.0.2"] })).spawn(script("keeper.ts"));
  expect(await allowed.send("fetch", `http://127.0.0.2:${far}`)).toBe(true);
});

test("a failure names the page and its cause, and a failed start leaves no page", async () => {
  const [page] = await browsers.spawn(script("keeper.ts"));
  await expect(page.send("break")).rejects.toThrow(
    `Page ${page.id} failed at the command "break": Out of paper`,
  );
  await expect(page.send("dance")).rejects.toThrow("no handler");
  await expect.poll(() => page.errors).toHaveLength(1);
  await expect(page.waitFor("done", 1)).rejects.toThrow(/it sent { kept: null.*Uncaught in the page: .*JSON/);
  await page.close();

  const folder = appFolder({
    "throws.js": 'throw new Error("No fuel")',
    "broken.js": 'import "./absent.js"',
  });
  await expect(browsers.spawn(join(folder, "throws.js"))).rejects.toThrow(/failed to start: No fuel/);
  await expect(browsers.spawn(join(folder, "broken.js"))).rejects.toThrow(/broken.js:1: Could not resolve/);
  await expect(browsers.spawn(join(folder, "absent.js"))).rejects.toThrow("There is no script");
  await expect.poll(() => browsers.clients).toEqual({});
  await expect(launchChromium({ executablePath: join(folder, "absent") })).rejects.toThrow("SKERRY_CHROMIUM");
});

test("pages run on a remote browser, by Playwright's protocol or Chromium's, and it outlives them", async () => {
  const port = await freePort();
  const server = await chromium.launchServer({
    host: "127.0.0.1",
    executablePath: findProgram("chromium"),
    args: [
      `--remote-debugging-port=${port}`,
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    ],
  });
  onTestFinished(() => server.close());
  const url = `http://127.0.0.1:${await startSite()}/`;
  for (const remote of [server.wsEndpoint(), `http://127.0.0.1:${port}`]) {
    const far = await startBrowsers({ remote });
    const [page] = await far.spawn(script("keeper.ts"), 1, { url });
    expect(page.msgs).toEqual([{ kept: null, title: "Yard" }]);
    await far.close();
  }
  await server.close();
  await expect(startBrowsers({ remote: server.wsEndpoint() })).rejects.toThrow(
    "Cannot reach the remote browser",
  );
});

import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { findProgram } from "../../scripts/programs.js";
import { startBrowsers } from "../kit/index.js";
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
      .end("<title>Yard</title><script>window.hasRun = true</script>"),
  );
  await once(site.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void site.close().closeAllConnections());
  return site.address().port;
}

test("pages run a CommonJS script, take commands, send messages, and exit", async () => {
  const [first, second] = await browsers.spawn(script("adder.js"), 2, { args: { base: 100 } });
  await browsers.send(Object.keys(browsers.pages)[0], "add", 2, 3);
  await second.send("add", 7);
  expect([browsers.pages[first.id].messages, await second.waitFor(107)]).toEqual([[105], 107]);
  await first.send("leave");
  await second.send("exit");
  await expect.poll(() => browsers.pages).toEqual({});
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
  expect([one.messages[1], other.messages[1]]).toEqual([
    { kept: "größe 🛢", title: "Yard" },
    { kept: null, title: "Yard" },
  ]);
  await Promise.all([one.close(), other.close()]);
});

test("a page that is opened without a script keeps its Content Security Policy", async () => {
  const visitor = await browsers.open(`http://127.0.0.1:${await startSite()}/`);
  await visitor.reload();
  expect(await visitor.page.evaluate(() => [document.title, window.hasRun])).toEqual(["Yard", undefined]);
  await visitor.close();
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
  await expect.poll(() => browsers.pages).toEqual({});
  await expect(startBrowsers({ executablePath: join(folder, "absent") })).rejects.toThrow("SKERRY_CHROMIUM");
});

test("a page that fails to start is named at once, although another waits for it", async () => {
  const folder = appFolder({
    "pair.js":
      'export default (first, id) => id > first ? Promise.reject(new Error("No fuel")) : new Promise(() => {});',
  });
  const before = browsers.timeoutMs;
  browsers.timeoutMs = 600_000;
  onTestFinished(() => void (browsers.timeoutMs = before));
  const { id, close } = await browsers.open();
  await close();
  await expect(browsers.spawn(join(folder, "pair.js"), 2, { args: id + 1 })).rejects.toThrow(
    `Page ${id + 2} failed to start: No fuel`,
  );
  await expect.poll(() => browsers.pages).toEqual({});
});

test("a command that the page's closing cuts short fails, and a large message arrives whole", async () => {
  const [page] = await browsers.spawn(script("keeper.ts"));
  await page.send("repeat", "é", 1_000_000);
  expect(await page.waitFor(/^é/)).toHaveLength(1_000_000);
  await expect(page.waitFor(undefined)).rejects.toThrow("To match anything, give null");
  const hanging = expect(page.send("hang")).rejects.toThrow('at the command "hang"');
  await page.close();
  await hanging;
});

test("a misspelt option is refused", async () => {
  await expect(startBrowsers({ remoteUrl: "ws://127.0.0.1:1" })).rejects.toThrow("remoteUrl: not a known");
  await expect(browsers.spawn(script("keeper.ts"), 1, { arg: 1 })).rejects.toThrow("arg: not a known");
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
    expect(page.messages).toEqual([{ kept: null, title: "Yard" }]);
    await far.close();
  }
  await server.close();
  await expect(startBrowsers({ remote: server.wsEndpoint() })).rejects.toThrow(
    "Cannot reach the remote browser",
  );
});

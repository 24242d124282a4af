import { once } from "node:events";
import { request } from "node:http";
import * as t from "io-ts";
import { expect, test } from "vitest";
import { route } from "../../../functions/index.js";
import { gaugeConfig, startFleet } from "../../functions/fleet/simulated.js";
import { appFolder, configWith } from "../../support/apps.js";
import { SKERRY, start } from "../../support/processes.js";
import { startApp } from "../../support/stack.js";
import { consoleDriver } from "./driver.js";

const open = consoleDriver();

test("the link that skerry dev prints signs in, and leaves no token in the address", async () => {
  const dev = start(process.execPath, [
    SKERRY,
    "dev",
    appFolder({ "skerry.config.ts": configWith("") }),
    "--port",
    "0",
  ]);
  const [, site, link] = await dev.waitFor(/Site +(\S+)[^]*Console +(\S+)\n/);
  const { page, sees } = await open(link);
  await sees("No device has enrolled yet");
  expect(page.url()).toBe(`${new URL(link).origin}/#/`);
  expect(new URL(link).origin).not.toBe(site);
  await page.goto(`${site}/console/`);
  await sees("No device has enrolled yet");
}, 180_000);

test("an operator signs in by token, is told when the console is offline, and is signed out by a revocation", async () => {
  const app = await startApp();
  const { page, click, sees, inspect } = await open(app.runtime.consoleUrl);
  const signIn = (token) =>
    page
      .getByLabel("Access token")
      .fill(token)
      .then(() => page.keyboard.press("Enter"));
  await signIn("a.b.c");
  await sees("The token was refused");
  await inspect("sign-in");
  await signIn(await app.token());
  await page.getByRole("button", { name: "Theme" }).press("Enter");
  await click("Dark", "menuitemradio");
  await page.reload();
  await sees("No device has enrolled yet");
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe("rgb(15, 21, 27)");

  await app.runtime.close(0);
  await sees("Offline, and trying to connect again");
  await inspect("offline");
  const again = await startApp({}, { dataDir: app.dataDir, port: app.port });
  await page.getByText("Offline, and trying").waitFor({ state: "hidden" });
  await again.cloud.revocations.revoke("tester");
  await sees("it was revoked");
  expect(await page.evaluate(() => sessionStorage.length)).toBe(0);
}, 180_000);

test("a route is tried from the list and its figures move, and a stream is followed live", async () => {
  const place = route(t.type({ litres: t.number }), (order, call) => call.stream("orders").append(order));
  const app = await startApp({ services: { orders: { place } } });
  const { page, click, sees, rows, inspect } = await open(
    app.runtime.consoleUrl,
    await app.token(),
    "/calls",
  );
  await click("orders.place");
  await page.keyboard.type('{"litres":"many"}\n');
  await sees('litres: expected number, got "many"');
  await page.getByLabel("Input, as JSON").fill('{"litres":500}');
  await click("Call");
  await expect
    .poll(() => rows("Routes"))
    .toEqual([expect.stringMatching(/orders\.place\s+2\s+1\s+[\d.]+ ms/)]);
  await inspect("calls");

  await click("Streams", "link");
  await page.getByLabel("Stream", { exact: true }).fill("no such name");
  await click("Follow");
  await sees("Expected a name");
  await page.getByLabel("Stream", { exact: true }).fill("orders");
  await click("Follow");
  await sees('{"litres":500}');
  await app.cloud.streams.commit("orders", { values: ['"<b>live</b>"'] });
  await expect
    .poll(() => rows("Entries, newest first"))
    .toEqual([expect.stringContaining("<b>live</b>"), expect.stringContaining("500")]);
  await inspect("streams");
}, 180_000);

test("the site's split and figures are shown, and its rollout is started, paused, resumed, aborted and promoted", async () => {
  const root = appFolder({ "blue/index.html": "blue", "green/index.html": "green" });
  const site = {
    versions: { blue: { dir: "blue" }, green: { dir: "green" } },
    experiments: [{ name: "layout", variants: { blue: 3, green: 1 } }],
    rollout: { holdMs: 5000 },
  };
  const app = await startApp({ site }, { root });
  await Promise.all(Array.from({ length: 80 }, async () => (await fetch(app.url)).text()));
  const { page, click, sees, rows, inspect } = await open(
    app.runtime.consoleUrl,
    await app.token(),
    "/rollouts",
  );
  await expect
    .poll(() => rows("Experiment “layout”"))
    .toEqual(
      [/blue\s+75%\s+0 of \d+ failed/, /green\s+25%\s+0 of \d+ failed/].map((row) =>
        expect.stringMatching(row),
      ),
    );
  const card = page.getByRole("region", { name: "The site", exact: true });
  async function steer(verb, phase) {
    await card.getByRole("button", { name: verb }).click();
    if (/Abort|Promote/.test(verb))
      await page.getByRole("dialog").getByRole("button", { name: verb }).click();
    await page.getByRole("heading", { name: `blue → green ${phase}` }).waitFor();
    await card.locator("[aria-disabled=true]").first().waitFor({ state: "hidden" });
  }
  await steer("Start a rollout", "running");
  await sees("too little traffic");
  await steer("Pause", "paused");
  await inspect("rollouts");
  for (const [verb, phase] of [
    ["Resume", "running"],
    ["Abort", "aborted"],
    ["Start a rollout", "running"],
    ["Promote", "promoted"],
  ])
    await steer(verb, phase);
  expect((await rows("The site's decisions"))[0]).toMatch(/promote: 100%[^]*by tester/);
  await click("Fleet", "link");
  expect(await page.evaluate(() => document.activeElement.textContent)).toBe("Fleet");
}, 180_000);

test("a fleet rollout that is started in the console shows why it rolled back", async () => {
  const fleet = await startFleet();
  await fleet.add("site-1");
  await fleet.store(gaugeConfig("broken", "i99900"));
  const { page, click, sees, rows, inspect } = await open(`${fleet.url}/console/`);
  await page.getByLabel("Access token").fill(await fleet.token(["*"]));
  await click("Sign in");
  await click("Rollouts", "link");
  await sees("This app has no site");
  await page.getByLabel("Config version").fill("1");
  await click("Start a rollout");
  await page.getByRole("heading", { name: "Config v1 rolled back" }).waitFor({ timeout: 90_000 });
  expect(await rows("Devices that failed")).toEqual([expect.stringMatching(/site-1[^]*i99900/)]);
  await inspect("fleet-rollout");
}, 180_000);

test("the console's origin serves its own files alone, under a strict policy, and is never the site's", async () => {
  const { runtime, url } = await startApp();
  const statusOf = async (path) =>
    (await once(request(runtime.consoleUrl, { path, agent: false }).end(), "response"))[0].resume()
      .statusCode;
  expect(
    await Promise.all(
      ["/", "/main.js", "/../../package.json", "/..%2f..%2fpackage.json", "/missing.js"].map(statusOf),
    ),
  ).toEqual([200, 200, 404, 404, 404]);
  expect((await fetch(runtime.consoleUrl)).headers.get("content-security-policy")).toMatch(
    /script-src 'self' 'wasm-unsafe-eval';.*frame-ancestors 'none'/,
  );
  await expect(startApp({}, { publicUrl: url, console: { url, port: 1 } })).rejects.toThrow(
    /--console-url: the console needs an origin/,
  );
});

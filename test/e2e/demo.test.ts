import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { launchChromium } from "../support/chromium.js";
import { root, tempFolder } from "../support/folders.js";
import { collect, openClient, startSkerry } from "../support/stack.js";

let browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser?.close());

async function startDemo(data = tempFolder(), port = 0) {
  const demo = await startSkerry(["demo", "--port", String(port), "--data", data]);
  // In good order, so that its agent has let go of the folder before that is removed.
  onTestFinished(async () => void (await demo.program.kill("SIGTERM")));
  return demo;
}

async function openPage(url) {
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  const response = await page.goto(url);
  const text = (name) => page.locator(`[data-part=${name}]`).first().textContent();
  return { page, response, errors, text };
}

const refuses = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1")
      .on("error", () => resolve(true))
      .on("connect", () => (socket.destroy(), resolve(false)));
  });

test("a page served by the edge proxy shows levels that move, and a command's answer, in both versions", async () => {
  const demo = await startDemo();
  const versions = new Set();
  for (let visit = 0; versions.size < 2; visit++) {
    // Each visit is a new visitor, so forty that all get one version would mean that there is no split.
    expect(visit).toBeLessThan(40);
    const { page, response, errors, text } = await openPage(demo.url);
    const version = response.headers()["x-skerry-version"];
    expect(await page.locator("footer strong").textContent()).toBe(version);
    if (!versions.has(version)) {
      const first = await text("volume");
      expect(first).toMatch(/^[\d,]+ gal$/);
      await expect.poll(() => text("volume")).not.toBe(first);
      await page.getByRole("button", { name: "Print the inventory report" }).click();
      await expect.poll(() => text("answer")).toMatch(/IN-TANK INVENTORY[^]*DIESEL/);
      expect((await page.reload()).headers()["x-skerry-version"]).toBe(version);
      expect(errors).toEqual([]);
    }
    versions.add(version);
    await page.close();
  }
}, 120_000);

test("after SIGKILL and a restart on the same port and data, an open page and an old token go on", async () => {
  const data = tempFolder();
  const first = await startDemo(data);
  const gauge = () =>
    Number(JSON.parse(readFileSync(join(data, "demo-1/agent.json"))).peripherals.gauge.tcp.split(":")[1]);
  const firstGauge = gauge();
  const { text } = await openPage(first.url);
  const client = await openClient({ url: first.relayUrl, token: first.token });
  const seen = await collect(client.stream("devices/demo-1/readings"), { from: "start" });
  await expect.poll(() => text("status")).toBe("Live");

  await first.program.kill();
  await expect.poll(() => text("status")).toBe("Reconnecting…");
  const [shown, count] = [await text("read-at"), seen.entries.length];
  await expect.poll(() => refuses(firstGauge)).toBe(true);
  const second = await startDemo(data, first.port);
  await expect.poll(() => text("read-at")).not.toBe(shown);
  await expect.poll(() => seen.entries.length).toBeGreaterThan(count);
  expect(seen.entries.map(({ offset }) => offset)).toEqual([...seen.entries.keys()]);
  expect(seen.values.map(({ at }) => at)).toEqual([...new Set(seen.values.map(({ at }) => at))].sort());
  expect(seen.values[0]).toMatchObject({
    peripheral: "gauge",
    key: "inventory",
    response: expect.stringMatching(/^i20100/),
  });

  expect(await second.program.kill("SIGINT")).toBe(0);
  expect([await refuses(second.port), await refuses(gauge())]).toEqual([true, true]);
}, 120_000);

test("a guest gets a narrow token, and only from the demo's own page under its own name", async () => {
  const { url, relayUrl, port } = await startDemo();
  async function ask(headers) {
    const [response] = await once(
      request(`${url}/_skerry/token`, { method: "POST", headers }).end(),
      "response",
    );
    return { status: response.statusCode, body: Buffer.concat(await response.toArray()).toString() };
  }
  const rebound = `rebound.example:${port}`;
  const refused = [
    {},
    { origin: "http://other.example" },
    { origin: "http://127.0.0.1:1" },
    { host: rebound, origin: `http://${rebound}` },
    { host: rebound, origin: url },
  ];
  expect((await Promise.all(refused.map(ask))).map(({ status }) => status)).toEqual([
    401, 401, 401, 403, 403,
  ]);

  const guest = await openClient({
    url: relayUrl,
    token: JSON.parse((await ask({ origin: url })).body).token,
  });
  await expect(guest.stream("notes").append(1)).rejects.toMatchObject({ code: "forbidden" });
  await expect(guest.call("skerry.devices.revoke", { device: "demo-1" })).rejects.toMatchObject({
    code: "forbidden",
  });
});

test("outside the demo, the example's page lets in no guest and asks for the operator's password", async () => {
  const data = tempFolder();
  const { url } = await startSkerry(["dev", join(root, "examples/tanks"), "--port", "0", "--data", data]);
  const { page, text } = await openPage(url);
  const password = readFileSync(join(data, "secrets/app-operator-password"), "utf8");
  for (const [typed, status] of [
    ["gueß", "Wrong password"],
    [password.trim(), "Live"],
  ]) {
    await page.getByLabel("Operator's password").fill(typed);
    await page.getByRole("button", { name: "Sign in" }).click();
    await expect.poll(() => text("status")).toBe(status);
  }
});

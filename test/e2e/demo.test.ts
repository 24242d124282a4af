import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startBrowsers } from "../kit/index.js";
import { root, tempFolder } from "../support/folders.js";
import { skerryReady } from "../support/kit.js";
import { collect, openClient } from "../support/stack.js";

let browsers;
beforeAll(async () => void (browsers = await startBrowsers()));
afterAll(() => browsers?.close());

const startDemo = (data = tempFolder(), port = 0) =>
  skerryReady(["demo", "--port", String(port), "--data", data]);

/** A new visitor. Its messages are the statuses that the page shows. */
async function visit(url) {
  const [visitor] = await browsers.spawn(new URL("pages/parts.ts", import.meta.url), 1, { url });
  onTestFinished(visitor.close);
  return { visitor, page: visitor.page, text: (part) => visitor.send("text", part) };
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
  for (let visits = 0; versions.size < 2; visits++) {
    // Each visit is a new visitor, so forty that all get one version would mean that there is no split.
    expect(visits).toBeLessThan(40);
    const { visitor, page, text } = await visit(demo.url);
    const version = await page.locator("footer strong").textContent();
    if (!versions.has(version)) {
      await expect.poll(() => text("volume")).toMatch(/^[\d,]+ gal$/);
      const first = await text("volume");
      await expect.poll(() => text("volume")).not.toBe(first);
      await page.getByRole("button", { name: "Print the inventory report" }).click();
      await expect.poll(() => text("answer")).toMatch(/IN-TANK INVENTORY[^]*DIESEL/);
      expect((await page.reload()).headers()["x-skerry-version"]).toBe(version);
      expect(visitor.errors).toEqual([]);
    }
    versions.add(version);
    await visitor.close();
  }
}, 120_000);

test("after SIGKILL and a restart on the same port and data, an open page and an old token go on", async () => {
  const data = tempFolder();
  const first = await startDemo(data);
  const gauge = () =>
    Number(JSON.parse(readFileSync(join(data, "demo-1/agent.json"))).peripherals.gauge.tcp.split(":")[1]);
  const firstGauge = gauge();
  const { visitor, text } = await visit(first.url);
  const client = await openClient({ url: first.relayUrl, token: first.token });
  const seen = await collect(client.stream("devices/demo-1/readings"), { from: "start" });
  await visitor.waitFor("Live");
  await expect.poll(() => text("read-at")).toMatch(/\d/);

  // Only the signal: to end the command would also end the agent, which must notice by itself.
  first.program.kill("SIGKILL");
  await visitor.waitFor("Reconnecting…");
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

  await second.program.kill("SIGINT").exitWith(0);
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
  const { url } = await skerryReady(["dev", join(root, "examples/tanks"), "--port", "0", "--data", data]);
  const { visitor, page } = await visit(url);
  const password = readFileSync(join(data, "secrets/app-operator-password"), "utf8");
  for (const [typed, status] of [
    ["gueß", "Wrong password"],
    [password.trim(), "Live"],
  ]) {
    await page.getByLabel("Operator's password").fill(typed);
    await page.getByRole("button", { name: "Sign in" }).click();
    await visitor.waitFor(status);
  }
});

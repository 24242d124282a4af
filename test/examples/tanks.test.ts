import { expect, onTestFinished, test } from "vitest";
import { watchTanks } from "../../examples/tanks/watch-tanks.js";
import { drained, goOnline, offline, startAgent, startCloud } from "../device-agent/fleet.js";
import { launchChromium } from "../support/chromium.js";
import { tempFolder } from "../support/folders.js";
import { openClient, startSkerry } from "../support/stack.js";

test("under chaos and through a restart, each fall of a tank raises one alert, and each delivery is noted once", async () => {
  const cloud = await startCloud({ reactions: { watchTanks } }, { chaosSeed: "tanks" });
  const agent = await startAgent(await cloud.enrolled());
  async function read(...levels) {
    for (const [volume, status = 0] of levels.map((level) => [level].flat())) {
      const tanks = [
        { tank: 1, status, volume, ullage: 100 - volume },
        { tank: 2, status: 0 },
      ];
      await agent.record({ peripheral: "gauge", key: "inventory", response: "", data: { tanks } });
    }
  }
  // It sloshes around the mark, which is one fall.
  await read(40, 24, 26, 23);
  await drained(agent);
  await cloud.restart(() => read(22, [50, 1]));
  offline(agent);
  await read([80, 1], 90, 20, 10);
  goOnline(agent);
  await drained(agent);

  const events = (await cloud.connectAs(["read:tanks/events"])).stream("tanks/events");
  await expect
    .poll(async () => (await events.read()).map(({ value }) => value))
    .toMatchObject([
      { type: "low", device: "site-1", tank: 1, percent: 24 },
      { type: "delivery", gallons: 68 },
      { type: "low", percent: 20 },
    ]);
}, 120_000);

test("in the demo, a cut link builds a backlog that drains once it is restored, and a site's name stays text", async () => {
  const demo = await startSkerry(["demo", "--port", "0", "--data", tempFolder()]);
  onTestFinished(async () => void (await demo.program.kill("SIGTERM")));
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(demo.url);
  const operator = await openClient({ url: demo.relayUrl, token: demo.token });
  await expect.poll(() => page.locator("[data-part=volume]").count()).toBe(8);

  const name = "<img src=x onerror=alert(1)>";
  await operator.call("skerry.devices.update", { device: "demo-2", name });
  const site = page.getByRole("region", { name });
  const text = async (part) => (await site.locator(`[data-part=${part}]`).textContent()).trim();
  await site.getByRole("button", { name: "Cut the link" }).click();
  await expect.poll(() => text("link")).toBe("Offline");
  const readings = operator.stream("devices/demo-2/readings");
  const [{ offset }] = await readings.read({ from: { last: 1 }, limit: 1 });
  await expect.poll(async () => parseInt(await text("backlog"))).toBeGreaterThanOrEqual(4);
  expect(await readings.read({ from: offset + 1 })).toEqual([]);

  const restoredAt = Date.now();
  await site.getByRole("button", { name: "Restore the link" }).click();
  await expect
    .poll(async () => [await text("link"), await text("backlog")])
    .toEqual(["Online", "Nothing waiting"]);
  const held = async () =>
    (await readings.read({ from: offset + 1 })).filter(({ value }) => Date.parse(value.at) < restoredAt);
  await expect.poll(async () => (await held()).length).toBeGreaterThanOrEqual(3);
  expect(await page.locator("img").count()).toBe(0);
}, 180_000);

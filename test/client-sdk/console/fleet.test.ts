import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { profile, startFleet } from "../../functions/fleet/simulated.js";
import { consoleDriver } from "./driver.js";

const open = consoleDriver();

const MARKUP = '<img src=x onerror="throw 1">';
const consoleOf = async ({ url }) =>
  new URL((await fetch(`${url}/console/`, { redirect: "manual" })).headers.get("location")).origin;

async function setUp(path = "", local = {}) {
  const fleet = await startFleet();
  const agent = await fleet.add("site-1", local);
  const consoleUrl = await consoleOf(fleet);
  const again = async (permissions = ["*"], to = path) =>
    open(consoleUrl, await fleet.token(permissions), to);
  return { fleet, agent, again, ...(await again()) };
}

test("the fleet's table is live, and can be searched, filtered, sorted, paged and commanded", async () => {
  const fleet = await startFleet();
  const { page, click, sees, rows, inspect } = await open(await consoleOf(fleet), await fleet.token(["*"]));
  await sees("No device has enrolled yet");
  await click("Enrol a device");
  await page.getByLabel("Its id").fill("site-9");
  await click("Make a token");
  expect(await page.getByLabel("Run this on the device").inputValue()).toMatch(
    /^skerry-agent enrol --token eyJ/,
  );
  await inspect("enrol");
  await page.keyboard.press("Escape");

  await fleet.add("site-1");
  await fleet.ask("devices.update", { device: "site-1", name: MARKUP, tags: ["north"] });
  await expect.poll(() => rows("Devices")).toEqual([expect.stringMatching(/<img src=x[^]*online[^]*north/)]);
  await fleet.register(Array.from({ length: 120 }, (_, i) => `spare-${String(i).padStart(3, "0")}`));
  await page.reload();
  await sees("121 devices, 1 online");
  await click("Next");
  await sees("51–100 of 121");
  await page.getByRole("button", { name: /^Device/ }).click();
  await page.getByLabel("Search").fill("spare-11");
  await expect
    .poll(async () => (await rows("Devices")).map((row) => /spare-\d+/.exec(row)[0].slice(-1)).join(""))
    .toBe("9876543210");
  await page.getByLabel("Choose all 10 that match").check();
  await page.getByLabel("Show").selectOption("Online");
  await sees("No device matches");
  await page.getByLabel("Search").fill("");
  await page.getByLabel(`Choose ${MARKUP}`).check();
  await sees("11 chosen");
  await inspect("fleet");

  await click("Send a command");
  await page.getByLabel("Input, as JSON").fill("{key");
  await click("Send");
  await sees("The input is not JSON");
  await page.getByLabel("Input, as JSON").fill('{"key":"inventory"}');
  await click("Send");
  await expect
    .poll(() => page.getByRole("dialog").innerText())
    .toMatch(/11 of 11[^]*done\s+1[^]*queued\s+10/);
  await inspect("bulk");
  expect(await page.locator("img").count()).toBe(0);
}, 180_000);

test("a device's readings are charted and exported, and markup and formulas in them stay text", async () => {
  const { agent, page, click, sees, rows, inspect } = await setUp("/devices/site-1");
  await sees("1 reading");
  expect(await page.getByLabel("Measure").inputValue()).toBe("gauge inventory: volume");
  for (const response of [MARKUP, "=1+1"]) await agent.record({ peripheral: "note", key: "text", response });
  await sees("3 readings");
  await page.getByLabel("Range").selectOption("day");
  await expect
    .poll(() => rows("Raw replies"))
    .toEqual(["=1+1", MARKUP, "i20100"].map((text) => expect.stringContaining(text)));
  expect(await page.locator(".u-label").allInnerTexts()).toEqual(["Time", "tank 1", "tank 2", "tank 3"]);
  await inspect("readings");

  const [download] = await Promise.all([page.waitForEvent("download"), click("Export CSV")]);
  const lines = readFileSync(await download.path(), "utf8")
    .trim()
    .split("\r\n");
  expect([download.suggestedFilename(), lines.length, lines[3]]).toEqual([
    "site-1.csv",
    4,
    expect.stringContaining(`"'=1+1"`),
  ]);
  expect(await page.locator("img").count()).toBe(0);
}, 180_000);

test("a device is commanded, renamed and revoked from its page, and its events are listed", async () => {
  const { fleet, page, click, sees, rows, inspect } = await setUp("/devices/site-1/commands");
  await sees("No command has been sent");
  for (const key of ["inventory", "missing"]) {
    await page.getByLabel("Input, as JSON").fill(JSON.stringify({ key }));
    await page.keyboard.press("Enter");
    await expect
      .poll(async () => (await rows("Commands and their states"))[0])
      .toMatch(key === "missing" ? /missing[^]*failed/ : /done[^]*i20100/);
  }
  await inspect("commands");
  await click("Events", "link");
  await sees("heartbeat");
  await inspect("events");

  await click("Edit");
  await page.getByLabel("Name", { exact: true }).fill("Harbour Road");
  await click("Save");
  await page.getByRole("heading", { name: "Harbour Road" }).waitFor();
  await click("Revoke");
  await click("Cancel");
  expect((await fleet.row("site-1")).revokedAt).toBeUndefined();
  await click("Revoke");
  await page.getByRole("dialog").getByRole("button", { name: "Revoke" }).click();
  await sees("revoked");
}, 180_000);

test("an uploaded profile shows its mistakes by row, and a sound one becomes a version that the device runs", async () => {
  const { agent, page, click, sees, rows, inspect } = await setUp("/devices/site-1/config");
  async function upload(text) {
    await page.getByLabel("Profile").setInputFiles({
      name: "gauge.tsv",
      mimeType: "text/plain",
      buffer: Buffer.from(`\ufeff${text}`, "utf16le"),
    });
    await click("Check and save");
  }
  await upload(`${profile("new")}\nstatus\ti10100\tsoon\ninventory\ti20100\t5`);
  await expect
    .poll(() => rows("Mistakes"))
    .toEqual([expect.stringMatching(/^7\t[^]*soon/), expect.stringMatching(/^8\t[^]*inventory/)]);
  await inspect("config");
  await upload(profile("new"));
  await sees("Saved as version 1");
  await page.getByRole("button", { name: "Assign" }).first().click();
  await expect.poll(async () => (await rows("Config versions"))[0]).toMatch(/v1 running/);
  expect(agent.status().peripherals.gauge.profile).toBe("new");

  await page.getByRole("button", { name: "View" }).first().click();
  await page.getByLabel("Config, as JSON").fill('{"cloud":"http://elsewhere.example"}');
  await click("Save as a new version");
  await expect.poll(() => page.getByRole("dialog").getByRole("alert").innerText()).toMatch(/cloud/);
}, 180_000);

test("two operators share a device's notes, and one's typing keeps the other's place", async () => {
  const { page, sees, inspect, again } = await setUp("/devices/site-1/notes");
  const [mine, theirs] = [page, (await again()).page].map((each) => each.getByLabel("Notes, shared"));
  await mine.fill(`gate ${MARKUP}`);
  await expect.poll(() => theirs.inputValue()).toBe(`gate ${MARKUP}`);
  await mine.evaluate((area) => area.setSelectionRange(4, 4));
  await theirs.fill(`North gate ${MARKUP}`);
  await expect.poll(() => mine.inputValue()).toMatch(/^North/);
  await page.keyboard.type("!");
  await expect.poll(() => theirs.inputValue()).toBe(`North gate! ${MARKUP}`);
  await sees("saved");
  await inspect("notes");
}, 180_000);

test("a device's tunnel and shell open from its page, and the shell's lines reach the audit trail", async () => {
  const { fleet, page, go, click, sees, rows, inspect } = await setUp("/devices/site-1/tunnel", {
    shell: { remote: true },
  });
  await click("Get a link");
  await sees("There is no tunnel devices/site-1/web");
  const device = await fleet.connectAs(["serve:devices/site-1/web"], "device:site-1");
  await device.serve("devices/site-1/web", () => new Response("the device's own page"));
  await click("Get a link");
  const [opened] = await Promise.all([page.waitForEvent("popup"), click("Open devices/site-1/web", "link")]);
  await opened.getByText("the device's own page").waitFor();
  expect(new URL(opened.url()).origin).not.toBe(new URL(page.url()).origin);
  await inspect("tunnel");

  await click("Shell", "link");
  await click("Open the shell");
  await expect.poll(() => page.locator(".xterm-rows").innerText()).toMatch(/>/);
  await page.keyboard.type("111 * 111\n");
  await expect.poll(() => page.locator(".xterm-rows").innerText()).toContain("12321");
  await inspect("shell");
  await page.keyboard.press("Control+]");
  await sees("The session has ended");

  await go("/audit");
  await page.getByLabel("Search the last").fill("shell.line");
  await expect
    .poll(() => rows("Records, newest first"))
    .toEqual([expect.stringMatching(/tester[^]*site-1[^]*111 \* 111/)]);
  await inspect("audit");
}, 180_000);

test("what a role may not do is hidden in the page, and refused by the server", async () => {
  const viewer = [
    "call:skerry.devices.list",
    "call:skerry.devices.get",
    "read:skerry/fleet",
    "read:devices/**",
  ];
  const { fleet, again } = await setUp();
  const { page, go, click, sees } = await again(viewer);
  const names = (role) => page.getByRole(role).allInnerTexts();
  await sees("1 device, 1 online");
  expect([await names("link"), await page.getByRole("checkbox").count()]).toEqual([
    ["Fleet", "Streams", "site-1"],
    0,
  ]);
  expect(await names("button")).not.toContain("Enrol a device");
  await click("site-1", "link");
  await click("Commands", "link");
  await sees("No command has been sent");
  expect([await names("link"), await names("button")]).toEqual([
    ["Fleet", "Streams", "Readings", "Commands", "Events"],
    ["Theme ▾", "Sign out"],
  ]);
  for (const path of ["/audit", "/devices/site-1/shell"])
    await go(path).then(() => sees("your token does not open it"));

  const client = await fleet.connectAs(viewer);
  const attempts = [
    client.call("skerry.devices.revoke", { device: "site-1" }),
    client.stream("skerry/audit").read(),
    client.shell("site-1"),
  ];
  expect((await Promise.allSettled(attempts)).map(({ reason }) => reason?.code)).toEqual([
    "forbidden",
    "forbidden",
    "forbidden",
  ]);
}, 180_000);

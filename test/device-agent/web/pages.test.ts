import { expect, onTestFinished, test } from "vitest";
import { recordedReplies } from "../../../device-agent/simulator/server.js";
import { launchChromium } from "../../support/chromium.js";
import { FORECOURT } from "../instruments.js";
import { PASSWORD, startDevice } from "./device.js";

test("a technician logs in, tests commands, adds a peripheral and uses the shell, on a phone", async () => {
  const markup = "<img src=x onerror=alert(1)><b>full</b>";
  const respond = recordedReplies({
    "\x01i20100": "\x01ok\x03",
    "\x01I10100": `\x01${markup}\x07\x03`,
    "\x01s5010042": "\x01set\x03",
  });
  const { url, gauge, saved } = await startDevice({ respond, decoder: "none", shell: true });
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 360, height: 740 } });
  const faults = [];
  page.on("pageerror", (error) => faults.push(error));
  page.on(
    "console",
    (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()),
  );
  const press = (name) => page.getByRole("button", { name }).click();
  const shows = async (text) => {
    await page.getByText(text).first().waitFor();
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  };
  const open = (name) => page.getByRole("link", { name }).click();

  await page.goto(url);
  await page.getByLabel("Password").fill("wrong");
  await press("Log in");
  await shows("The password is wrong.");
  await page.getByLabel("Password").fill(PASSWORD);
  await press("Log in");
  await shows("Peripheral gauge");

  await open("Commands");
  await page.getByLabel("area").selectOption("Console");
  await press("Send");
  await shows(`${markup}␇`);
  expect(await page.locator("main img, main b").count()).toBe(0);
  await page
    .getByRole("combobox", { name: "Command" })
    .selectOption({ label: "Clock: write computer (s50100)" });
  await page.getByLabel("Value").fill("42");
  await press("Send");
  await expect.poll(() => gauge.heard).toContain("\x01s5010042");

  await open("Gateway");
  await page.getByLabel("Cost").fill("2");
  expect(await page.getByLabel("Cloud", { exact: true }).isDisabled()).toBe(true);
  await press("Save and restart");
  await shows("Saved. The agent runs");
  expect(saved().links.wire.cost).toBe(2);

  await open("Peripherals");
  await page.getByLabel("A profile's file").setInputFiles(FORECOURT);
  await press("Upload");
  await shows("Stored as profiles/forecourt.tsv");
  await press("Add a peripheral");
  await page.getByLabel("Name").last().fill("second");
  await page.getByLabel("Address").last().fill(gauge.address.tcp);
  await page.getByRole("combobox", { name: "Profile" }).last().selectOption("profiles/forecourt.tsv");
  await page.getByRole("button", { name: "Remove" }).first().click();
  await press("Save and restart");
  await shows("Saved. The agent runs");
  expect(saved().peripherals).toEqual({
    second: { telnet: gauge.address.tcp, profile: "profiles/forecourt.tsv" },
  });

  await page.reload();
  await open("Shell");
  await page.getByRole("textbox", { name: "Command" }).fill("ls profiles");
  await press("Run");
  await shows("forecourt.tsv");
  await press("Log out");
  await page.getByLabel("Password").waitFor();
  expect(faults).toEqual([]);
});

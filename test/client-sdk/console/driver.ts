import { mkdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { signInLink } from "../../../shared/console/hosting.js";
import { launchChromium } from "../../support/chromium.js";

const AXE = readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8");

// Set it to a folder to get a screenshot of each inspected screen, at both widths.
const SHOTS = process.env.SKERRY_SCREENSHOTS;

const LOOKS = [
  ["wide", { width: 1280, height: 800 }, "light"],
  ["phone", { width: 375, height: 740 }, "dark"],
] as const;

/** Gives a test file one Chromium, and a way to open the console in it. */
export function consoleDriver() {
  let browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  return async function open(consoleUrl, token?, path = "") {
    const page = await browser.newPage({ viewport: LOOKS[0][1], locale: "en-US" });
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (line) => /Content Security Policy/.test(line.text()) && faults.push(line.text()));
    onTestFinished(async () => (await page.close(), expect(faults).toEqual([])));
    await page.goto(token ? signInLink(consoleUrl, token) : consoleUrl);
    const go = (to) => page.evaluate((hash) => void (location.hash = hash), to);
    if (path)
      await page
        .getByRole("button", { name: "Sign out" })
        .waitFor()
        .then(() => go(path));
    return {
      page,
      go,
      click: (name, role = "button") => page.getByRole(role, { name, exact: true }).last().click(),
      sees: (text) => page.getByText(text).first().waitFor(),
      rows: (label) =>
        page.getByRole("region", { name: label, exact: true }).locator("tbody tr").allInnerTexts(),
      /** Light and wide, then dark on a phone: axe must find nothing, and nothing may stick out sideways. */
      async inspect(name) {
        await page.evaluate(`window.axe || (() => { ${AXE} }).call(window); 0`);
        for (const [look, size, colorScheme] of LOOKS) {
          await page.setViewportSize(size);
          await page.emulateMedia({ colorScheme });
          const { violations } = await page.evaluate("axe.run({ resultTypes: ['violations'] })");
          if (SHOTS)
            await page.screenshot({
              path: join((mkdirSync(SHOTS, { recursive: true }), SHOTS), `${name}-${look}.png`),
            });
          expect(
            violations.map(
              ({ id, nodes }) => `${name}, ${look}: ${id} in ${nodes[0].html} ${nodes[0].failureSummary}`,
            ),
          ).toEqual([]);
          expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(
            size.width,
          );
        }
        await page.setViewportSize(LOOKS[0][1]);
        await page.emulateMedia({ colorScheme: "light" });
      },
    };
  };
}

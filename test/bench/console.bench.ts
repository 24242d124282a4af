import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { changeDevice, DEVICE_SET } from "../../functions/fleet/registry.js";
import { createLogger } from "../../functions/logger.js";
import { signInLink } from "../../shared/console/hosting.js";
import { startRuntime } from "../../stacks/local/runtime.js";
import { launchChromium } from "../support/chromium.js";
import { median, type Figure } from "./figure.js";

const [DEVICES, READINGS] = [10_000, 100_000];

// Past this, an answer to a key or a click no longer feels immediate.
const IMMEDIATE = { atMost: 100 };

async function fill({ store }) {
  const enrol = async (id) => {
    await changeDevice(store, id, () => ({ key: "k", enrolledAt: Date.now(), spentUntil: 0 }));
    await store.putMember(DEVICE_SET, { id, value: "" });
  };
  await Promise.all(Array.from({ length: DEVICES }, (_, i) => enrol(`site-${i}`)));
  const start = Date.now() - 3_000_000;
  const reading = (n) => {
    const tanks = [1, 2, 3].map((tank) => ({
      tank,
      volume: Math.round(5000 + 3000 * Math.sin(n / 999 + tank)),
      height: n % 90,
    }));
    return JSON.stringify({
      peripheral: "gauge",
      key: "inventory",
      at: new Date(start + n * 30),
      response: "0".repeat(230),
      data: { tanks },
    });
  };
  await store.append("devices/site-0/readings", {
    values: Array.from({ length: READINGS }, (_, n) => reading(n)),
    retention: {},
  });
}

/** From giving a control each value in turn until the frame that shows it has been painted. */
async function answerMs(page, selector, values) {
  const samples = [];
  for (const value of values) {
    samples.push(
      await page.evaluate(`new Promise((resolve) => {
        const [control, start] = [document.querySelector(${JSON.stringify(selector)}), performance.now()];
        control.value = ${JSON.stringify(value)};
        for (const type of ["input", "change"]) control.dispatchEvent(new Event(type));
        requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)));
      })`),
    );
  }
  return median(samples);
}

async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

export default async function (): Promise<Figure[]> {
  const dataDir = mkdtempSync(join(tmpdir(), "skerry-bench-"));
  const runtime = await startRuntime(
    { name: "bench" },
    { root: dataDir, dataDir, port: 0, log: createLogger(() => {}) },
  );
  const browser = await launchChromium();
  try {
    await fill(runtime.cloud);
    const page = await browser.newPage({ locale: "en-US" });
    const token = await runtime.cloud.access.issue({ subject: "bench", permissions: ["*"] });
    const listed = await timed(() =>
      page.goto(signInLink(runtime.consoleUrl, token)).then(() => page.getByText("10,000 devices").waitFor()),
    );
    const searched = await answerMs(page, "[type=search]", [
      "s",
      "si",
      "site-1",
      "site-12",
      "site-9",
      "7",
      "",
    ]);
    const charted = await timed(() =>
      page
        .goto(`${runtime.consoleUrl}/#/devices/site-0`)
        .then(() => page.getByText("100,000 readings").waitFor()),
    );
    const measures = ["height", "volume", "height", "volume", "height"].map(
      (field) => `gauge inventory: ${field}`,
    );
    const redrawn = await answerMs(page, "label + label select", measures);
    return [
      { name: "from opening the console until 10,000 devices are listed", value: listed, unit: "ms" },
      { name: "a keystroke in their search", value: searched, unit: "ms", target: IMMEDIATE },
      { name: "from opening a device until 100,000 readings are charted", value: charted, unit: "ms" },
      { name: "choosing another of their measures", value: redrawn, unit: "ms", target: IMMEDIATE },
    ];
  } finally {
    await browser.close();
    await runtime.close(0);
    rmSync(dataDir, { recursive: true, force: true });
  }
}

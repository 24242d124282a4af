import { join } from "node:path";
import { loadApp } from "../../bundle/app.js";
import { packageRoot } from "../../bundle/own-package.js";
import { startRuntime } from "../../local/runtime.js";
import { DemoDevices } from "../demo-device.js";
import { announce, consoleLink, runtimeOptions } from "../serving.js";
import { stopSignal, terminalLogger } from "../terminal.js";

const DEVICE = "demo-1";
const READINGS = `devices/${DEVICE}/readings`;
const FIRST_READING_MS = 30_000;

export async function run(flags: { port: number; data: string; json?: boolean }): Promise<void> {
  const stopped = stopSignal();
  const log = terminalLogger();
  const options = runtimeOptions(join(packageRoot, "examples/tanks"), flags, log);
  const { root, dataDir } = options;
  const runtime = await startRuntime(await loadApp(root, join(root, "demo.config.ts")), options);
  const devices = new DemoDevices(runtime);

  /** The demo is ready when a reading has come all the way. */
  async function bringUp(): Promise<boolean> {
    const { offset } = await runtime.cloud.streams.head(READINGS);
    devices
      .run(join(root, "demo/sites.js"), dataDir)
      .catch((error: unknown) => log.error("The sites cannot be simulated.", { error }));
    if (!(await runtime.cloud.store.waitForEntry(READINGS, offset, FIRST_READING_MS))) {
      log.warn(`No reading has come from ${DEVICE} yet. The lines above may say why.`);
    }
    return true;
  }

  try {
    if (await Promise.race([bringUp(), stopped])) {
      const lines = [
        `\nThe Skerry demo is running. Open\n\n  ${runtime.url}\n`,
        "Three simulated sites send their tanks' levels there live. Cut a link, and watch its backlog build and drain.",
        `\nThe operator's console, signed in:\n\n  ${await consoleLink(runtime)}\n`,
        `Its data is in ${dataDir}. Ctrl-C stops everything.`,
      ];
      await announce(runtime, dataDir, flags.json, lines.join("\n"));
      await stopped;
    }
  } finally {
    await devices.stop();
    await runtime.close();
  }
  process.exit(0);
}

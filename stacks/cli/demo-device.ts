import { fork, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { backoffMs, sleep } from "../../shared/flow/timing.js";
import type { Runtime } from "../local/runtime.js";

const STOPPING_MS = 5000;
const YEAR_MS = 365 * 86_400_000;
const PERMISSIONS = [
  ...["enrolmentToken", "get", "update"].map((name) => `call:skerry.devices.${name}`),
  "read:devices/*/events",
  "join:demo/links",
];

/** Keeps the process that simulates the demo's sites running, as systemd would. */
export class DemoDevices {
  readonly #stopped = new AbortController();
  #child: ChildProcess | undefined;

  constructor(private readonly runtime: Runtime) {}

  /** Resolves once it has been stopped. The last run's agents may hold their folders for a moment at first. */
  async run(script: string, dataDir: string): Promise<void> {
    const { url, relayUrl, cloud } = this.runtime;
    const { signal } = this.#stopped;
    for (let attempt = 0; ; attempt++) {
      // The time lets a page tell this run from one that was killed, and is still listed in the room.
      const identity = { subject: `simulation-${Date.now()}`, permissions: PERMISSIONS, ttlMs: YEAR_MS };
      const env = { ...process.env, SKERRY_TOKEN: await cloud.access.issue(identity) };
      if (signal.aborted) return;
      const child = fork(script, [url, relayUrl, dataDir], {
        stdio: ["ignore", "ignore", "pipe", "ipc"],
        execArgv: [],
        env,
      });
      this.#child = child;
      createInterface(child.stderr as NodeJS.ReadableStream).on("line", (line) => {
        if (!signal.aborted) cloud.log.info(line);
      });
      await once(child, "exit");
      this.#child = undefined;
      await sleep(backoffMs(attempt, 500, 10_000), signal);
    }
  }

  async stop(): Promise<void> {
    this.#stopped.abort();
    const child = this.#child;
    if (!child) return;
    const overdue = setTimeout(() => child.kill("SIGKILL"), STOPPING_MS);
    child.kill("SIGTERM");
    await once(child, "exit");
    clearTimeout(overdue);
  }
}

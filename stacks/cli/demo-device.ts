import { fork, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { enrolmentToken } from "../../functions/fleet/enrolment.js";
import { backoffMs, sleep } from "../../shared/flow/timing.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { packageRoot } from "../bundle/own-package.js";
import type { Runtime } from "../local/runtime.js";

const AGENT = join(packageRoot, "dist/device-agent/cli/main.js");
const STOPPING_MS = 5000;

/**
 * The demo's gauge and agent, each a real `skerry-agent` process. They end when their channel to this process
 * closes, so not even a SIGKILL leaves them behind.
 */
export class DemoDevice {
  readonly #running = new Set<ChildProcess>();
  readonly #stopped = new AbortController();

  constructor(
    private readonly runtime: Runtime,
    private readonly device: string,
  ) {}

  async start(folder: string, profile: string): Promise<void> {
    const { port } = JSON.parse(await this.#firstLine(["simulate", "--port", "0", "--json"])) as {
      port: number;
    };
    const config = join(folder, "agent.json");
    mkdirSync(folder, { recursive: true });
    writeFileSync(
      config,
      JSON.stringify(
        { cloud: this.runtime.url, peripherals: { gauge: { tcp: `127.0.0.1:${port}`, profile } } },
        null,
        2,
      ),
    );

    // Enrolling again with the same key changes nothing; "replace" is for a folder whose key was deleted.
    const { token } = await enrolmentToken(this.runtime.cloud, { device: this.device, replace: true });
    await this.#firstLine(["enrol", "--config", config], { SKERRY_ENROLMENT_TOKEN: token });
    void this.#keepRunning(["run", "--config", config]);
  }

  async stop(): Promise<void> {
    this.#stopped.abort();
    const children = [...this.#running];
    const overdue = setTimeout(() => children.forEach((child) => child.kill("SIGKILL")), STOPPING_MS);
    await Promise.all(children.map((child) => (child.kill("SIGTERM"), once(child, "exit"))));
    clearTimeout(overdue);
  }

  /** As systemd would. The last run's agent may also hold its folder for a moment longer. */
  async #keepRunning(args: string[]): Promise<void> {
    const { signal } = this.#stopped;
    for (let attempt = 0; !signal.aborted; attempt++) {
      const child = this.#spawn(args);
      child.stdout?.resume();
      await once(child, "exit");
      await sleep(backoffMs(attempt, 500, 10_000), signal);
    }
  }

  async #firstLine(args: string[], env?: Record<string, string>): Promise<string> {
    const child = this.#spawn(args, env);
    for await (const line of createInterface(child.stdout as NodeJS.ReadableStream)) return line;
    throw new SkerryError("unavailable", `The demo's "skerry-agent ${args[0]}" stopped: see the line above.`);
  }

  #spawn(args: string[], env?: Record<string, string>): ChildProcess {
    const child = fork(AGENT, args, { silent: true, execArgv: [], env: { ...process.env, ...env } });
    this.#running.add(child.on("exit", () => this.#running.delete(child)));
    createInterface(child.stderr as NodeJS.ReadableStream).on("line", (line) => {
      if (!this.#stopped.signal.aborted) this.runtime.cloud.log.info(`${this.device}: ${line}`);
    });
    return child;
  }
}

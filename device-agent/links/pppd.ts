import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { backoffMs, sleep } from "../../shared/flow/timing.js";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { loadState, saveState } from "../files/durable.js";
import { locate } from "../system/programs.js";
import type { PppdConfig } from "./settings.js";

export interface PppdStatus {
  running: boolean;
  starts: number;
  /** Why it last ended. */
  fault: string | undefined;
}

// Carriers bar a SIM that dials without pause.
const TIMING = { firstRetryMs: 2000, longestRetryMs: 300_000, stableMs: 60_000, graceMs: 5000 };

const EXITS: Record<number, string> = {
  2: "its options are wrong",
  3: "it needs root",
  4: "the kernel has no PPP",
  6: "the serial port is locked",
  7: "the serial port cannot be opened",
  8: "the connect script failed",
  10: "the negotiation failed",
  15: "the peer stopped answering",
  16: "the modem hung up",
  19: "the carrier refused the credentials",
};

/** Tells one process from a later one with the same id, also across boots. */
async function birthOf(pid: number): Promise<string | undefined> {
  const read = (path: string): Promise<string> => readFile(path, "latin1").catch(() => "");
  const fields = (await read(`/proc/${pid}/stat`)).replace(/^.*\) /s, "").split(" ");
  if (!fields[19] || fields[0] === "Z") return undefined;
  return `${(await read("/proc/sys/kernel/random/boot_id")).trim()} ${fields[19]}`;
}

/** Keeps one pppd running. */
export class Pppd {
  readonly #status: PppdStatus = { running: false, starts: 0, fault: undefined };
  #child: ChildProcess | undefined;

  constructor(
    private readonly config: PppdConfig,
    /** Where the running pppd is noted, for an agent that starts after this one was killed. */
    private readonly stateFile: string,
    private readonly report: (error: unknown) => void,
    private readonly timing = TIMING,
  ) {}

  /** Resolves once the signal has aborted and pppd has ended. */
  async run(signal: AbortSignal): Promise<void> {
    signal.addEventListener("abort", () => this.hangUp());
    await this.#endOrphan().catch(this.report);
    const { firstRetryMs, longestRetryMs, stableMs } = this.timing;
    for (let failures = 0; !signal.aborted; failures++) {
      const began = performance.now();
      const fault = await this.#runOnce().catch((error) => `pppd cannot be started: ${messageOf(error)}.`);
      this.#child = undefined;
      Object.assign(this.#status, { running: false, fault });
      if (signal.aborted) return;
      this.report(new SkerryError("pppd_ended", fault));
      if (performance.now() - began >= stableMs) failures = 0;
      await sleep(backoffMs(failures, firstRetryMs, longestRetryMs), signal);
    }
  }

  /** Ends the call. Unless the agent is stopping, another follows. */
  hangUp(): void {
    const child = this.#child;
    if (!child?.kill("SIGTERM")) return;
    const timer = setTimeout(() => child.kill("SIGKILL"), this.timing.graceMs);
    child.once("exit", () => clearTimeout(timer));
  }

  status(): PppdStatus {
    return { ...this.#status };
  }

  async #runOnce(): Promise<string> {
    const { program = "pppd", args = [] } = this.config;
    const path = locate(program);
    if (!path) throw new Error(`there is no program ${program}. Install ppp, or set "pppd.program"`);
    // In a group of its own, because pppd passes the signal that ends it on to its whole group.
    const child = spawn(path, [...args, "nodetach"], { detached: true, stdio: ["ignore", "pipe", "pipe"] });
    this.#child = child;
    let output = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (bytes: Buffer) => (output = (output + bytes.toString()).slice(-1000)));
    }
    const closed = new Promise((resolve) => child.once("close", resolve));
    const exited = once(child, "exit") as Promise<[number | null, string | null]>;
    this.#status.running = true;
    this.#status.starts++;
    const [[code, signal]] = await Promise.all([exited, this.#note(child.pid).catch(this.report)]);
    // A script that pppd started may hold its output open for ever.
    await Promise.race([closed, sleep(500)]);
    for (const stream of [child.stdout, child.stderr]) stream.destroy();
    const why = code === null ? `it got ${signal}` : `${EXITS[code] ?? "see its log"} (exit ${code})`;
    const lastLine = output.trim().split("\n").at(-1)?.slice(0, 200);
    return `pppd ended: ${why}.${lastLine ? ` Its last line: ${lastLine}` : ""}`;
  }

  async #note(pid: number | undefined): Promise<void> {
    const birth = pid && (await birthOf(pid));
    if (birth) await saveState(this.stateFile, { pid, birth });
  }

  /** A pppd that outlived its agent still holds the modem's port. */
  async #endOrphan(): Promise<void> {
    const noted = await loadState<{ pid: number; birth: string }>(this.stateFile);
    if (!noted?.birth) return;
    const isAlive = async (): Promise<boolean> => (await birthOf(noted.pid)) === noted.birth;
    for (const signal of ["SIGTERM", "SIGKILL"]) {
      if (await isAlive()) process.kill(noted.pid, signal);
      const until = performance.now() + this.timing.graceMs;
      while ((await isAlive()) && performance.now() < until) await sleep(50);
    }
  }
}

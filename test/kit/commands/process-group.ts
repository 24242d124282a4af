import { spawn, spawnSync, type ChildProcess, type SpawnOptions } from "node:child_process";
import type { Socket } from "node:net";
import { within } from "../deadline.js";
import { Program } from "./program.js";

// Time for a server to end in good order.
const GRACE_MS = 3000;
const HAS_GROUPS = process.platform !== "win32";

/** Says whether there was such a process, or for a negative id such a group. */
function signal(pid: number, name: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, name);
  } catch {
    return false;
  }
}

/** The descendants of a group's members that have left it. Without `ps`, none are found. */
function strays(group: number): number[] {
  const table = spawnSync("ps", ["-A", "-o", "pid=,ppid=,pgid="], { encoding: "utf8" }).stdout ?? "";
  const rows = table.split("\n").map((line) => line.trim().split(/\s+/).map(Number));
  const found = rows.filter(([, , its]) => its === group);
  const members = found.length;
  for (const [parent] of found)
    found.push(...rows.filter(([, its, itsGroup]) => its === parent && itsGroup !== group));
  return found.slice(members).map(([pid]) => pid as number);
}

/** Kills the group when this process ends, even by SIGKILL, since that closes the pipe which it reads. */
function startGuard(group: number): ChildProcess {
  const script = `read _; kill -s KILL -- -${group}`;
  const guard = spawn("/bin/sh", ["-c", script], { detached: true, stdio: ["pipe", "ignore", "ignore"] });
  guard.on("error", () => {}).unref();
  (guard.stdin as Socket | null)?.unref();
  return guard;
}

/** A program, with the children that a shell or `npx` would leave behind. On Windows it is only the program. */
export class ProcessGroup extends Program {
  /** Whether `stop` found the program running. */
  wasStopped = false;
  readonly #guard: ChildProcess | undefined;
  #stopping: Promise<void> | undefined;

  constructor(file: string, args: readonly string[], options: SpawnOptions) {
    super(file, args, { ...options, detached: HAS_GROUPS });
    const { pid } = this.child;
    if (!HAS_GROUPS || pid === undefined) return;
    this.#guard = startGuard(pid);
    // An empty group's id may be given to a stranger, so it is let go of at once.
    this.child.on("close", () => {
      if (!signal(-pid, 0)) this.#stopping ??= this.#release();
    });
  }

  get isRunning(): boolean {
    const { pid, exitCode, signalCode } = this.child;
    return pid !== undefined && exitCode === null && signalCode === null;
  }

  stop(): Promise<void> {
    return (this.#stopping ??= this.#stop());
  }

  async #stop(): Promise<void> {
    const { pid, stdout, stderr } = this.child;
    if (pid === undefined) return;
    this.wasStopped = this.isRunning;
    const targets = HAS_GROUPS ? [-pid, ...strays(pid)] : this.isRunning ? [pid] : [];
    const ended = this.exited.then(Boolean, Boolean);
    for (const name of ["SIGTERM", "SIGKILL"] as const) {
      const reached = targets.filter((target) => signal(target, name));
      await within(reached.length > 0 ? GRACE_MS : 100, ended, () => false);
    }
    // What still holds the pipes has left the family, as a daemon does.
    stdout.destroy();
    stderr.destroy();
    await this.#release();
  }

  async #release(): Promise<void> {
    this.#guard?.kill("SIGKILL");
  }
}

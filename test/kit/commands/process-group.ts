import { spawnSync } from "node:child_process";
import { within } from "../deadline.js";
import type { Program } from "./program.js";

// Time for a server to end in good order.
const GRACE_MS = 3000;

/** A process and those that it started. Without `ps`, as on Windows, only itself. */
function family(pid: number): number[] {
  const table = spawnSync("ps", ["-A", "-o", "pid=,ppid="], { encoding: "utf8" }).stdout ?? "";
  const rows = table.split("\n").map((line) => line.trim().split(/\s+/).map(Number));
  const found = [pid];
  for (const parent of found) for (const [child, its] of rows) if (child && its === parent) found.push(child);
  return found;
}

/** Ends a program, and the children that a shell or `npx` would leave behind. */
export async function terminate({ child, exited }: Program): Promise<void> {
  const isRunning = child.pid !== undefined && child.exitCode === null && child.signalCode === null;
  const pids = isRunning ? family(child.pid as number) : [];
  for (const signal of ["SIGTERM", "SIGKILL"]) {
    for (const pid of pids) {
      try {
        process.kill(pid, signal);
      } catch {
        // It has ended already.
      }
    }
    const ended = exited.then(Boolean, Boolean).then(() => true);
    if (await within(pids.length ? GRACE_MS : 0, ended, () => false)) return;
  }
  // What still holds the pipes has left the family, as a daemon does.
  child.stdout.destroy();
  child.stderr.destroy();
}

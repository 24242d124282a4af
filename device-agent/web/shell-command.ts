import { spawn } from "node:child_process";
import { once } from "node:events";

export interface ShellResult {
  /** Null if it was ended. */
  code: number | null;
  output: string;
  /** The limit that ended it. */
  limit?: string;
}

// Within what a call through a tunnel may take.
const TIMEOUT_MS = 20_000;
const OUTPUT_BYTES = 256 * 1024;

/** Runs one shell command. At a limit, or when the signal aborts, it ends with all that it started. */
export async function runShellCommand(
  command: string,
  cwd: string,
  signal: AbortSignal,
  timeoutMs = TIMEOUT_MS,
): Promise<ShellResult> {
  const child = spawn("/bin/sh", ["-c", command], { cwd, detached: true, stdio: ["ignore", "pipe", "pipe"] });
  let output = Buffer.alloc(0);
  let limit: string | undefined;
  const end = (why?: string): void => {
    limit ??= why;
    for (const stream of [child.stdout, child.stderr]) stream.destroy();
    try {
      if (child.pid) process.kill(-child.pid, "SIGKILL");
    } catch {
      // The group has already gone.
    }
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (bytes: Buffer) => {
      output = Buffer.concat([output, bytes]);
      if (output.length > OUTPUT_BYTES) end(`It wrote more than ${OUTPUT_BYTES / 1024} KiB.`);
    });
  }
  const timer = setTimeout(end, timeoutMs, `It ran for more than ${timeoutMs / 1000} s.`);
  const abandon = (): void => end();
  signal.addEventListener("abort", abandon);
  try {
    const [code] = (await once(child, "close")) as [number | null];
    return { code, output: output.subarray(0, OUTPUT_BYTES).toString(), limit };
  } finally {
    clearTimeout(timer);
    signal.removeEventListener("abort", abandon);
  }
}

import { once } from "node:events";
import type { Shell } from "../../../client-sdk/node.js";
import type { TargetFlags } from "../options.js";
import { connectTo, findTarget } from "../target.js";

// Ctrl-], as in telnet. Every other key goes to the device, which may have stopped answering.
const ESCAPE = "\x1d";

async function type(shell: Shell): Promise<void> {
  for await (const keys of process.stdin.setEncoding("utf8") as AsyncIterable<string>) {
    if (process.stdin.isTTY && keys.includes(ESCAPE)) return shell.close();
    await shell.write(keys);
  }
  shell.end();
}

export async function run(device: string, flags: TargetFlags): Promise<void> {
  const { stdin, stdout } = process;
  const client = await connectTo(await findTarget(flags));
  const isTerminal = stdin.isTTY && stdout.isTTY;
  try {
    const shell = await client.shell(device, { columns: isTerminal ? stdout.columns || 80 : undefined });
    if (isTerminal) {
      console.error(
        `The shell of ${device}. Each line is recorded. "help" lists the commands, and Ctrl-] leaves.`,
      );
      stdin.setRawMode(true);
      stdout.on("resize", () => shell.resize(stdout.columns));
    }
    type(shell).catch(() => shell.close());
    for await (const text of shell.output) if (!stdout.write(text)) await once(stdout, "drain");
  } finally {
    if (isTerminal && !stdin.destroyed) stdin.setRawMode(false);
    stdin.destroy();
    await client.close();
  }
}

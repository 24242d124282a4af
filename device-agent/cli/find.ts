import { createInterface } from "node:readline";
import { Command } from "commander";
import { SkerryError } from "../../shared/protocol/errors.js";
import { INSTRUMENT_PORT } from "../peripherals/transports.js";
import { findHosts, localSubnets, parseRange } from "../system/host-finder.js";
import { wholeNumber } from "./terminal.js";

/** Asks about each of this machine's subnets. Only a plain yes counts. */
async function confirmedSubnets(port: number): Promise<string[]> {
  const lines = createInterface({ input: process.stdin });
  const answers = lines[Symbol.asyncIterator]();
  const confirmed: string[] = [];
  for (const { name, range } of localSubnets()) {
    process.stderr.write(`Try port ${port} of every host in ${range} (${name})? [y/N] `);
    if (/^\s*y(es)?\s*$/i.test(String((await answers.next()).value))) confirmed.push(range);
    if (!process.stdin.isTTY) process.stderr.write("\n");
  }
  lines.close();
  if (confirmed.length) return confirmed;
  throw new SkerryError("invalid_input", "Nothing was scanned. Name a range, such as 192.168.1.0/24.");
}

export const findCommand = new Command("find")
  .description("find hosts that accept telnet connections, in ranges that you name or confirm")
  .argument(
    "[ranges...]",
    "such as 192.168.1.0/24 or 192.168.1.10-40; without any, it asks about each subnet",
  )
  .option("--port <n>", "the TCP port to try", wholeNumber(1, 65_535), INSTRUMENT_PORT)
  .option("--timeout-ms <n>", "for each host", wholeNumber(1, 60_000), 1500)
  .option("--json", 'print {"host", "port"} for each')
  .action(async (named: string[], options: { port: number; timeoutMs: number; json?: boolean }) => {
    const { port, timeoutMs, json } = options;
    const ranges = named.length ? named : await confirmedSubnets(port);
    const hosts = await findHosts(ranges.map(parseRange), port, timeoutMs);
    for (const host of hosts) console.log(json ? JSON.stringify({ host, port }) : `${host}:${port}`);
    if (!hosts.length) console.error(`No host in ${ranges.join(", ")} accepts connections on port ${port}.`);
  });

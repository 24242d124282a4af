import { readFileSync } from "node:fs";
import { networkInterfaces } from "node:os";

export interface Bytes {
  sent: number;
  received: number;
}

/** The IPv4 address of an interface that is up and has a carrier. */
export function addressOf(name: string): string | undefined {
  return networkInterfaces()[name]?.find(({ family }) => family === "IPv4")?.address;
}

/** What the kernel has counted since the interface was made, with every header and every program. */
export function interfaceBytes(name: string): Bytes | undefined {
  let table: string;
  try {
    table = readFileSync("/proc/net/dev", "latin1");
  } catch {
    return undefined;
  }
  const row = table.split("\n").find((line) => line.trimStart().startsWith(`${name}:`));
  const counts = row?.split(":")[1]?.trim().split(/\s+/);
  return counts && { received: Number(counts[0]), sent: Number(counts[8]) };
}

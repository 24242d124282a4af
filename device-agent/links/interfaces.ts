import { readFileSync } from "node:fs";
import type { Socket } from "node:net";
import { networkInterfaces } from "node:os";

export interface Bytes {
  sent: number;
  received: number;
}

/** The IPv4 address of an interface that is up and has a carrier. */
export function addressOf(name: string): string | undefined {
  return networkInterfaces()[name]?.find(({ family }) => family === "IPv4")?.address;
}

/** Empty on a system that is not Linux. */
function kernelTable(name: string): string[] {
  try {
    return readFileSync(`/proc/net/${name}`, "latin1").split("\n");
  } catch {
    return [];
  }
}

/** What the kernel has counted since the interface was made, with every header and every program. */
export function interfaceBytes(name: string): Bytes | undefined {
  const row = kernelTable("dev").find((line) => line.trimStart().startsWith(`${name}:`));
  const counts = row?.split(":")[1]?.trim().split(/\s+/);
  return counts && { received: Number(counts[0]), sent: Number(counts[8]) };
}

/** How many bytes the kernel holds for a socket that its peer has not acknowledged. */
export function unacknowledgedBytes({ localPort = 0, remotePort = 0, remoteFamily }: Socket): number {
  const hex = (port: number): string => port.toString(16).padStart(4, "0");
  const row = new RegExp(`:${hex(localPort)} \\w+:${hex(remotePort)} \\w\\w (\\w+):`, "i");
  const found = row.exec(kernelTable(remoteFamily === "IPv6" ? "tcp6" : "tcp").join("\n"));
  return parseInt(found?.[1] ?? "0", 16);
}

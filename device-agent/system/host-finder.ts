import { connect, isIPv4 } from "node:net";
import { networkInterfaces } from "node:os";
import { quote } from "../../shared/codecs/decode.js";
import { SkerryError } from "../../shared/protocol/errors.js";

/** IPv4 addresses as numbers, both ends included. */
export interface Range {
  first: number;
  last: number;
}

// More is not a site's own network, and most likely a slip of the finger.
const MOST_ADDRESSES = 65_536;
// Small routers and serial adapters drop what comes faster.
const AT_ONCE = 64;

const toNumber = (address: string): number =>
  address.split(".").reduce((n, part) => n * 256 + Number(part), 0);
const toAddress = (n: number): string => [24, 16, 8, 0].map((shift) => (n >>> shift) & 255).join(".");

function subnet(address: string, bits: number): Range {
  const size = 2 ** (32 - bits);
  const first = toNumber(address) - (toNumber(address) % size);
  return { first, last: first + size - 1 };
}

function bounds(text: string): Range | undefined {
  const [, from = "", mark, rest = ""] = /^([\d.]+)(?:([/-])([\d.]+))?$/.exec(text) ?? [];
  if (!isIPv4(from)) return undefined;
  if (mark === "/") {
    if (!/^\d+$/.test(rest) || Number(rest) > 32) return undefined;
    const { first, last } = subnet(from, Number(rest));
    // The network's own address and its broadcast address are no hosts.
    return last - first > 1 ? { first: first + 1, last: last - 1 } : { first, last };
  }
  const to = !mark ? from : rest.includes(".") ? rest : from.replace(/\d+$/, rest);
  return isIPv4(to) ? { first: toNumber(from), last: toNumber(to) } : undefined;
}

export function parseRange(text: string): Range {
  const range = bounds(text.trim());
  if (!range || range.last < range.first) {
    const forms = "192.168.1.0/24, 192.168.1.10-40 or one address";
    throw new SkerryError("invalid_input", `${quote(text)} is not a range. Write ${forms}.`);
  }
  if (range.last - range.first < MOST_ADDRESSES) return range;
  throw new SkerryError("limit_exceeded", `${text} has over ${MOST_ADDRESSES} addresses. Name a part of it.`);
}

/** The subnets that this machine is on, to be offered to the user. A large one is cut to the nearest /24. */
export function localSubnets(): { name: string; range: string }[] {
  return Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) =>
    addresses.flatMap(({ family, internal, address, cidr }) => {
      const own = Number(cidr?.split("/")[1] ?? 32);
      if (family !== "IPv4" || internal || own === 32) return [];
      const bits = own < 22 ? 24 : own;
      return [{ name, range: `${toAddress(subnet(address, bits).first)}/${bits}` }];
    }),
  );
}

function accepts(host: string, port: number, timeout: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ host, port, timeout });
    const end = (isOpen: boolean) => () => (socket.destroy(), resolve(isOpen));
    socket.on("connect", end(true)).on("timeout", end(false)).on("error", end(false));
  });
}

/** The hosts that accept a TCP connection on a port, in order. It sends them nothing. */
export async function findHosts(ranges: Range[], port: number, timeoutMs: number): Promise<string[]> {
  const all = ranges.flatMap(({ first, last }) =>
    Array.from({ length: last - first + 1 }, (_, i) => first + i),
  );
  const queue = new Set(all).values();
  const found: number[] = [];
  const work = async (): Promise<void> => {
    for (const n of queue) if (await accepts(toAddress(n), port, timeoutMs)) found.push(n);
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  return found.sort((a, b) => a - b).map(toAddress);
}

import { BlockList, isIP } from "node:net";
import { SkerryError } from "../../shared/protocol/errors.js";

export const ALLOWED_RULE =
  'a host such as "api.example.com", "*.example.com" or "*", an address or a range such as "10.0.0.0/8", with an optional ":PORT"';

interface Entry {
  port?: number;
  host?: string;
  range?: BlockList;
}

const familyOf = (address: string): "ipv4" | "ipv6" => (isIP(address) === 6 ? "ipv6" : "ipv4");

function rangeOf(...subnets: string[]): BlockList {
  const range = new BlockList();
  for (const subnet of subnets) {
    const [address = "", bits = isIP(address) === 6 ? 128 : 32] = subnet.split("/");
    range.addSubnet(address, Number(bits), familyOf(address));
  }
  return range;
}

// From IANA's registries of special-purpose addresses, with multicast and the reserved block.
const SPECIAL_V4 = rangeOf(
  ...["0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12"],
  ...["192.0.0.0/24", "192.0.2.0/24", "192.88.99.0/24", "192.168.0.0/16", "198.18.0.0/15"],
  ...["198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/3"],
);
// Only global unicast is public, less the blocks in it that wrap an IPv4 address or are for examples.
const GLOBAL_V6 = rangeOf("2000::/3");
const SPECIAL_V6 = rangeOf("2001::/23", "2001:db8::/32", "2002::/16", "3fff::/20");

function isPublic(address: string): boolean {
  if (isIP(address) === 4) return !SPECIAL_V4.check(address);
  return isIP(address) === 6 && GLOBAL_V6.check(address, "ipv6") && !SPECIAL_V6.check(address, "ipv6");
}

function parseEntry(text: string): Entry | undefined {
  const [, bracketed, plain, digits] = /^(?:\[(.+)\]|([^:]+))(?::(\d{1,5}))?$/.exec(text) ?? [];
  const [place, port] = [(bracketed ?? plain ?? text).toLowerCase(), digits ? Number(digits) : undefined];
  const [, address = "", bits = 0] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(place) ?? [];
  if (isIP(address))
    return Number(bits) <= (isIP(address) === 6 ? 128 : 32) ? { port, range: rangeOf(place) } : undefined;
  return /^(\*|(\*\.)?([\w-]+\.)*[a-z][\w-]*)$/.test(place) ? { port, host: place } : undefined;
}

export function isAllowedEntry(text: unknown): boolean {
  return typeof text === "string" && parseEntry(text) !== undefined;
}

/**
 * The addresses to which a request may go. The caller must dial one of these and not the name, which could
 * resolve otherwise a second time.
 */
export async function permittedAddresses(
  allow: string[],
  { hostname, port }: { hostname: string; port: number },
  resolve: (hostname: string) => Promise<string[]>,
): Promise<string[]> {
  const entries = allow
    .flatMap((text) => parseEntry(text) ?? [])
    .filter((entry) => (entry.port ?? port) === port);
  const isListed = (address: string): boolean =>
    isIP(address) !== 0 && entries.some(({ range }) => range?.check(address, familyOf(address)));
  const isNamed = entries.some(
    ({ host }) => host === hostname || (host?.startsWith("*") && hostname.endsWith(host.slice(1))),
  );
  if (!isNamed && !isListed(hostname))
    throw new SkerryError("forbidden", `The app's fetch.allow does not list ${hostname}, port ${port}.`);
  const addresses = isIP(hostname) ? [hostname] : await resolve(hostname);
  if (addresses.every((address) => isPublic(address) || isListed(address))) return addresses;
  throw new SkerryError(
    "forbidden",
    `${hostname} has a private or reserved address, which the app's fetch.allow does not list.`,
  );
}

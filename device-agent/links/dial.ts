import { lookup, Resolver } from "node:dns/promises";
import { connect, type LookupFunction, type Socket } from "node:net";
import { splitHostPort } from "../peripherals/transports.js";
import type { LinkConfig } from "./settings.js";

const LOOKUP_MS = 3000;

// The system's name server often lies behind the very link that has just failed.
const lastAnswers = new Map<string, string>();

async function ask(host: string, servers: string[], from: string | undefined): Promise<string> {
  if (!servers.length) return (await lookup(host, 4)).address;
  const resolver = new Resolver({ timeout: LOOKUP_MS, tries: 2 });
  resolver.setServers(servers);
  if (from) resolver.setLocalAddress(from);
  return (await resolver.resolve4(host))[0] as string;
}

function resolve(host: string, servers: string[], from: string | undefined): Promise<string> {
  // A private network's servers may give addresses that hold only there.
  const key = [host, ...servers].join(" ");
  const known = lastAnswers.get(key);
  const fresh = ask(host, servers, from).then((address) => (lastAnswers.set(key, address), address));
  if (!known) return fresh;
  return new Promise((settle) => {
    const timer = setTimeout(settle, LOOKUP_MS, known);
    void fresh
      .catch(() => known)
      .then(settle)
      .finally(() => clearTimeout(timer));
  });
}

/** Opens a TCP connection over a link, whose interface has the address `from`. */
export function dial(link: LinkConfig, from: string | undefined, host: string, port: number): Socket {
  const gateway = link.gateway === undefined ? undefined : splitHostPort(link.gateway);
  const hasPort = /:\d+$/.test(link.gateway ?? "");
  const target = { host: gateway?.host ?? host, port: gateway && hasPort ? gateway.port : port };
  if (!from && !link.dns?.length) return connect(target);
  const find: LookupFunction = (name, _options, done) => {
    resolve(name, link.dns ?? [], from).then(
      (address) => done(null, address, 4),
      (error: Error) => done(error, ""),
    );
  };
  return connect({ ...target, localAddress: from, family: 4, autoSelectFamily: false, lookup: find });
}

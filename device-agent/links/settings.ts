import { isIPv4 } from "node:net";
import * as t from "io-ts";
import { integer, matching, named, oneOf, rule, settings } from "../../shared/codecs/shapes.js";
import { splitHostPort } from "../peripherals/transports.js";

export type Route = "public" | "private";

export interface PppdConfig {
  /** Default "pppd", looked for on PATH and in /usr/sbin. */
  program?: string;
  /** Such as ["call", "provider"]. "nodetach" is added. */
  args?: string[];
}

export interface LinkConfig {
  /** The network interface, such as "eth0". Default: wherever the system's routes lead. */
  interface?: string;
  /** Default "public". */
  route?: Route;
  /** The cheapest link that works is used. Only the order matters. Default 0. */
  cost?: number;
  /** `HOST[:PORT]` to dial in place of the cloud's own address. TLS still checks the cloud's name. */
  gateway?: string;
  /** The router's address. Default: that of the interface's own default route. */
  via?: string;
  /** Name servers, asked over this link. Default: the system's resolver. */
  dns?: string[];
  /** Keeps the routes that make the interface carry this link's traffic. Default true. */
  keepRoutes?: boolean;
  /** Readings wait for another link. Default false. */
  holdReadings?: boolean;
  /** After this long on the link, held readings go anyway. Default: no limit. */
  holdAtMostMs?: number;
  /** Keeps pppd running for this link. */
  pppd?: PppdConfig;
}

export interface FailoverConfig {
  /** How long a link may take to answer. Default 15 s. */
  timeoutMs?: number;
  /** The longest wait between tries of a link that is down. Default 60 s. */
  retryMs?: number;
  /** How long a link that failed must work before it is preferred again. Doubles if it flaps. Default 10 s. */
  settleMs?: number;
}

export interface ModemConfig {
  /** The modem's control port, which is not the one that pppd holds. */
  serial: string;
  /** Default 115200. */
  baudRate?: number;
  /** How often the signal is asked for. Default 60 s. */
  signalMs?: number;
}

/** The part of the device's file that says how to reach the cloud. */
export interface LinkSettings {
  /** Default: one link, wherever the system's routes lead. */
  links?: Record<string, LinkConfig>;
  /** Decides between links of equal cost. Default "public". */
  primaryRoute?: Route;
  failover?: FailoverConfig;
  modem?: ModemConfig;
}

export const FAILOVER_DEFAULTS = { timeoutMs: 15_000, retryMs: 60_000, settleMs: 10_000 };

const DAY_MS = 86_400_000;
const RouteName = oneOf("public", "private");
const Word = matching(/^[^\0]+$/, "text that is not empty");
const Ipv4 = rule<string>("an IPv4 address", (text) => typeof text === "string" && isIPv4(text));

const Link = settings(
  {},
  {
    interface: matching(/^\w[\w.-]{0,14}$/, 'the name of an interface, such as "eth0"'),
    route: RouteName,
    cost: rule("a number of 0 or more", (cost) => typeof cost === "number" && cost >= 0),
    gateway: rule("HOST or HOST:PORT", (text) => typeof text === "string" && !!splitHostPort(text)),
    via: Ipv4,
    dns: t.array(Ipv4, "a list of IPv4 addresses"),
    keepRoutes: t.boolean,
    holdReadings: t.boolean,
    holdAtMostMs: integer(1),
    pppd: settings({}, { program: Word, args: t.array(Word, "a list of words") }),
  },
);

export const linkCodecs = {
  links: named(matching(/^[\w.-]{1,64}$/, 'a name of letters, digits, ".", "_" and "-"'), Link),
  primaryRoute: RouteName,
  failover: settings(
    {},
    { timeoutMs: integer(50, 30_000), retryMs: integer(50, DAY_MS), settleMs: integer(50, 3_600_000) },
  ),
  modem: settings({ serial: Word }, { baudRate: integer(50, 12_000_000), signalMs: integer(50, DAY_MS) }),
};

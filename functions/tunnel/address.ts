import { createHash } from "node:crypto";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Host } from "../cloud.js";

/** A name as one label of a host name. One that is not already gets a digest, after a "--" that no other has. */
export function labelOf(name: string): string {
  if (name.length <= 63 && /^[a-z0-9]+(-[a-z0-9]+)*$/.test(name)) return name;
  const words = name.toLowerCase().match(/[a-z0-9]+/g) ?? [];
  const readable = words.join("-").slice(0, 40).replace(/-$/, "");
  // Two characters before "--" would read as an international name.
  return `${readable.padEnd(3, "0")}--${createHash("sha256").update(name).digest("hex").slice(0, 20)}`;
}

/** A tunnel's public address, which ends in "/". */
export function tunnelAddress({ tunnelUrl }: Pick<Host, "tunnelUrl">, name: string): string {
  if (!tunnelUrl) throw new SkerryError("not_found", "This deployment has no origin for tunnels.");
  return tunnelUrl.includes("*")
    ? `${tunnelUrl.replace("*", labelOf(name))}/`
    : `${tunnelUrl}/${labelOf(name)}/`;
}

/** Where a request is going. */
export interface Place {
  label: string;
  origin: string;
  /** What comes before the tunnel's own paths. Empty where it has a host name to itself. */
  prefix: string;
  /** The pass in the prefix, if there is one. */
  pass?: string;
  /** As the tunnel sees it. Empty if the "/" after the prefix is missing. */
  path: string;
  /** With its "?", or empty. */
  query: string;
}

export function locate(tunnelUrl: string, host: string, target: string): Place | undefined {
  const [, whole = "", query = ""] = /^([^?]*)(.*)$/s.exec(target) ?? [];
  // An address ends in "/", and a path is often added to it with one of its own.
  const single = (path: string): string => path.replace(/^\/\//, "/");
  if (!tunnelUrl.includes("*")) {
    const [, prefix, label, pass, path = ""] =
      /^(\/([a-z0-9-]{1,63})(?:~([\w-]{1,64}))?)(\/.*)?$/s.exec(whole) ?? [];
    return prefix && label
      ? { label, origin: tunnelUrl, prefix, pass, path: single(path), query }
      : undefined;
  }
  const [, label, domain] = /^([a-z0-9-]{1,63})\.([^:]+)/.exec(host.toLowerCase()) ?? [];
  if (!label || domain !== /\*\.([^:]+)/.exec(tunnelUrl)?.[1] || !whole.startsWith("/")) return undefined;
  return { label, origin: tunnelUrl.replace("*", label), prefix: "", path: single(whole), query };
}

/** Roughly the part of a host name that its owner registered, within which cookies can be shared. */
function registeredPart(hostname: string): string | undefined {
  return /[^.]+\.((ac|com?|edu|go|gov|ne|net|org?)\.[a-z]{2}|[a-z][^.]*)$/.exec(hostname)?.[0];
}

/** Why tunnels cannot have this address beside that site, if they cannot. */
export function tunnelUrlFault(tunnelUrl: string, siteUrl: string | undefined): string | undefined {
  if (!/^https?:\/\/((\*\.)?[a-z0-9.-]+|\[[0-9a-f:]+\])(:\d+)?$/.test(tunnelUrl))
    return "give an address with no path, such as https://*.example.net or https://tunnels.example.com";
  if (tunnelUrl === siteUrl) return "tunnels need an origin other than the site's";
  const domain = /\*\.([^:]+)/.exec(tunnelUrl)?.[1];
  const site = siteUrl && new URL(siteUrl).hostname;
  if (!domain || !site || registeredPart(`any.${domain}`) !== (registeredPart(site) ?? site))
    return undefined;
  return `tunnelled pages under ${domain} could read and set the cookies of ${site}, so give them a domain of their own`;
}

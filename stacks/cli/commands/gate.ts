import type { Backend } from "../../../functions/edge/backend.js";
import { SkerryError, hasCode } from "../../../shared/protocol/errors.js";
import { callApp, type SiteFlags } from "../site-call.js";

function backendAt(given: string): Backend {
  // CloudFront takes no IP address.
  const text = given.replace(/(?<=^|\/\/)127\.0\.0\.1\b/, "localhost");
  const isLocal = /^([\w-]+\.)*localhost($|[:/])/.test(text);
  const address = text.includes("://") ? text : `${isLocal ? "http" : "https"}://${text}`;
  if (!/^https?:/i.test(address) || !URL.canParse(address))
    throw new SkerryError("invalid_input", "Give a version's name, a host name, or an http(s):// address.");
  const { protocol, hostname, port, pathname } = new URL(address);
  return {
    domainName: hostname,
    protocol: protocol === "http:" ? "http" : "https",
    port: port ? Number(port) : undefined,
    path: pathname.replace(/\/+$/, "") || undefined,
  };
}

export async function run(target: string, flags: SiteFlags & { ttl?: number }): Promise<void> {
  const mint = (input: object): Promise<{ result: { token: string }; url: string }> =>
    callApp("skerry.site.gate", { ...input, ttlMs: flags.ttl }, flags);
  // A version's name may look like a host's, and comes first.
  const { result, url } = await mint({ version: target }).catch((error: unknown) => {
    if (!hasCode(error, "not_found") || !/[.:]|^localhost$/.test(target)) throw error;
    return mint({ backend: backendAt(target) });
  });
  const link = `${url}/?devtoken=${result.token}`;
  console.log(flags.json ? JSON.stringify({ token: result.token, url: link }) : link);
}

import type { Explanation } from "../../../functions/edge/explain.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { callApp, type SiteFlags } from "../site-call.js";

function headersOf(lines: string[]): Record<string, string> {
  const headers = new Map<string, string>();
  for (const line of lines) {
    const [, name, value = ""] = /^([\w-]+):\s*(.*)$/.exec(line) ?? [];
    if (!name) throw new SkerryError("invalid_input", `Write --header as "Name: value", not as "${line}".`);
    const key = name.toLowerCase();
    const earlier = headers.get(key);
    headers.set(key, key === "cookie" && earlier ? `${earlier}; ${value}` : (earlier ?? value));
  }
  return Object.fromEntries(headers);
}

export async function run(
  url: string,
  flags: SiteFlags & { visitor?: string; header?: string[] },
): Promise<void> {
  const question = { url, visitor: flags.visitor, headers: headersOf(flags.header ?? []) };
  const { result } = await callApp<Explanation>("skerry.site.explain", question, flags);
  if (flags.json) return console.log(JSON.stringify(result));
  const { version, destination, visitor, reasons } = result;
  const place = version ? `${version}, ${destination}` : destination;
  console.log(`${visitor ? `Visitor ${visitor}` : "The request"} goes to ${place}.`);
  for (const reason of reasons) console.log(`  ${reason}`);
}

import { randomBytes } from "node:crypto";
import { forwardTo } from "../../../client-sdk/tunnels/node/forward.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import type { TargetFlags } from "../options.js";
import { connectTo, findTarget } from "../target.js";
import { stopSignal } from "../terminal.js";

// Development servers print their address as a URL, so that is what people paste.
const PLACE = /^(?:(?:http:\/\/)?\[?([^/\s]+?)\]?:)?(\d+)\/?$/;

export async function run(
  place: string,
  flags: TargetFlags & { name?: string; public?: boolean; json?: boolean },
): Promise<void> {
  const [, host = "localhost", digits] = PLACE.exec(place) ?? [];
  const port = Number(digits);
  if (!(port >= 1 && port <= 65_535))
    throw new SkerryError(
      "invalid_input",
      `Give a port from 1 to 65535, or HOST:PORT, that speaks plain HTTP; got "${place}".`,
    );
  const stopped = stopSignal();
  const { name = `port-${port}-${randomBytes(4).toString("hex")}` } = flags;
  // A name belongs to its subject, and must not be lost with a machine or a container's host name.
  const client = await connectTo(await findTarget(flags), "cli");
  try {
    const tunnel = await client.serve(name, forwardTo(host, port), { public: flags.public });
    const lost = new Promise<SkerryError | undefined>((resolve) => tunnel.on("close", resolve));
    const { url } = tunnel;
    // A token that may not ask for tickets can still serve.
    const ticket = flags.public ? undefined : await client.tryCall("skerry.tunnels.ticket", { name });
    const ticketUrl = ticket?.ok ? (ticket.value as { url: string }).url : undefined;
    const lines = [
      `${url} leads to ${host}:${port}. Ctrl-C stops it.`,
      flags.public ? "  Anyone can enter." : `  It is private: send a bearer token with tunnel:${name}.`,
      ...(ticketUrl ? [`  A browser can enter once, within a minute, at ${ticketUrl}`] : []),
    ];
    console.log(flags.json ? JSON.stringify({ name, url, ticketUrl }) : lines.join("\n"));
    const cause = await Promise.race([stopped, lost]);
    if (cause) throw cause;
  } finally {
    await client.close();
  }
}

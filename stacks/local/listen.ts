import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import type { Server } from "node:http";
import { join } from "node:path";
import type { AddressInfo } from "node:net";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";

/** Resolves to the port, which is a free one if 0 was asked for. */
export async function listen(server: Server, port: number, host: string): Promise<number> {
  try {
    await once(server.listen(port, host), "listening");
    return (server.address() as AddressInfo).port;
  } catch (cause) {
    const { code = "", message } = cause as NodeJS.ErrnoException;
    const advice: Record<string, string> = {
      EADDRINUSE: `Port ${port} is in use. Stop what holds it, or choose another with --port (0 picks a free one).`,
      EACCES: `Port ${port} needs privileges. Choose one above 1023 with --port.`,
    };
    const fallback = `Cannot listen on ${host} (${message}). Give --host an address of this machine.`;
    throw new SkerryError("invalid_config", advice[code] ?? fallback, { cause });
  }
}

/** Listens on the port that a file names, or else on any, so that an address stays the same across restarts where it can. */
async function listenAgain(server: Server, host: string, file: string): Promise<number> {
  const last = existsSync(file) ? Number(readFileSync(file, "utf8")) : 0;
  const port = await listen(server, last, host).catch(() => listen(server, 0, host));
  if (port !== last) writeFileSync(file, String(port));
  return port;
}

/** Listens for an origin beside the site's, on the port of its flag `--NAME-port`, or else where it did last. */
export function listenBeside(
  server: Server,
  name: "console" | "tunnel",
  { port, host, dataDir }: { port: number | undefined; host: string; dataDir: string },
): Promise<number> {
  const listening =
    port === undefined
      ? listenAgain(server, host, join(dataDir, `${name}-port`))
      : listen(server, port, host);
  return listening.catch((cause: unknown) => {
    throw new SkerryError("invalid_config", messageOf(cause).replace("--port", `--${name}-port`), { cause });
  });
}

export function isLoopback(hostname: string): boolean {
  return /^(127(\.\d{1,3}){3}|\[?::1\]?|(.+\.)?localhost)$/i.test(hostname);
}

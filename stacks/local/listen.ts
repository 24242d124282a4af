import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { SkerryError } from "../../shared/protocol/errors.js";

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

export function isLoopback(hostname: string): boolean {
  return /^(127(\.\d{1,3}){3}|\[?::1\]?|(.+\.)?localhost)$/i.test(hostname);
}

import { createServer, type IncomingMessage, type RequestListener, type Server } from "node:http";
import type { Duplex } from "node:stream";
import { refuse } from "./gateway/handshake.js";
import { isLoopback } from "./listen.js";

export const RELAY_PATH = "/_skerry/relay";

export interface FrontDoor {
  request: RequestListener;
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void>;
}

const hostnameOf = (host = ""): string => host.replace(/:\d+$/, "");

/**
 * The one port that clients see: sockets go to the relay, all else to the site. With `localOnly`, a request
 * must name loopback or `publicUrl` as its Host, or any web page could reach it by rebinding its own name.
 */
export function frontDoor(
  target: () => FrontDoor | undefined,
  localOnly: boolean,
  publicUrl?: string,
): Server {
  const named = publicUrl && new URL(publicUrl).hostname;
  function obstacle({ headers: { host } }: IncomingMessage): [status: number, message: string] | undefined {
    if (localOnly && !isLoopback(hostnameOf(host)) && hostnameOf(host) !== named) {
      return [403, "This server answers to loopback names only. Give it another with --url."];
    }
    return target() ? undefined : [503, "The server is starting."];
  }

  // Above CloudFront's 32 KB, so that it is CloudFront's rule that refuses a request, and says so.
  const server = createServer({ maxHeaderSize: 64 * 1024 }, (request, response) => {
    const [status, message] = obstacle(request) ?? [];
    if (status) response.writeHead(status, { "content-type": "text/plain" }).end(`${message}\n`);
    else target()?.request(request, response);
  });
  return server.on("upgrade", (request: IncomingMessage, socket: Duplex, head: Buffer) => {
    socket.on("error", () => socket.destroy());
    const refusal = obstacle(request);
    if (refusal) refuse(socket, ...refusal);
    else if (request.url?.split("?")[0] !== RELAY_PATH) refuse(socket, 404, `The relay is at ${RELAY_PATH}.`);
    else void target()?.upgrade(request, socket, head);
  });
}

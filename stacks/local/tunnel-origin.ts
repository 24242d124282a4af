import { randomUUID } from "node:crypto";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import type { Handlers } from "../../functions/features.js";
import type { Logger } from "../../functions/ports.js";
import { tunnelUrlFault } from "../../functions/tunnel/address.js";
import { bodyOf, headersOf } from "../../shared/pipe/messages.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { refuse } from "./gateway/handshake.js";
import { httpApi } from "./gateway/http-api.js";
import type { Invocations } from "./invocations.js";
import { isLoopback, listenBeside } from "./listen.js";

export interface TunnelOriginOptions {
  /** Default: the one used last with this data folder if it is free, or else any. */
  port?: number;
  /** The address that visitors use, with "*." for a host name each. Default: paths on loopback. */
  url?: string;
  /** Bodies stream, without AWS's limits. Default false. */
  isStreaming?: boolean;
}

interface Surroundings {
  /** Undefined while the app is loading. */
  handlers(): Pick<Handlers, "tunnel" | "visitors"> | undefined;
  host: string;
  siteUrl: string;
  dataDir: string;
  invocations: Invocations;
  log: Logger;
}

async function stream(
  { visitors }: Pick<Handlers, "visitors">,
  request: IncomingMessage,
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const { method = "GET", url: target = "/", headers: sent, socket } = request;
  const hasBody = "transfer-encoding" in sent || Number(sent["content-length"]) > 0;
  // What the tunnel does not want is read and dropped, so that the visitor gets to see the answer.
  const chunks = request.iterator({ destroyOnReturn: false }) as AsyncIterableIterator<Uint8Array>;
  const drop = (): unknown =>
    chunks.return?.().then(
      () => request.resume(),
      () => {},
    );
  const { status, statusText, headers, body } = await visitors.answer({
    method,
    target,
    headers: headersOf(request),
    body: hasBody ? bodyOf(chunks, drop) : null,
    sourceIp: socket.remoteAddress ?? "",
    requestId: randomUUID(),
    isBuffered: false,
    signal,
  });
  // A wrong Content-Length would spill into the next answer on the connection.
  response.strictContentLength = true;
  response.writeHead(status, statusText || undefined, [...headers].flat());
  if (!body || Buffer.isBuffer(body)) return void response.end(body ?? undefined);
  // The headers go out with the first bytes if those are at hand, and otherwise ahead of them.
  setImmediate(() => response.writableEnded || response.flushHeaders());
  await pipeline(body, response);
}

/** The origin at which tunnels answer: a port of its own, since what they serve must never pass for the site. */
export async function startTunnelOrigin(
  options: TunnelOriginOptions,
  around: Surroundings,
): Promise<{ url: string; close(graceMs: number): Promise<void> }> {
  const { handlers, siteUrl, dataDir, invocations, log } = around;
  const fault =
    options.url &&
    (options.port
      ? tunnelUrlFault(options.url, siteUrl)
      : "add --tunnel-port with the port that it leads to");
  if (fault) throw new SkerryError("invalid_config", `--tunnel-url: ${fault}.`);

  const server = createServer(
    { maxHeaderSize: 64 * 1024, ...(options.isStreaming && { requestTimeout: 0, headersTimeout: 60_000 }) },
    (request, response) => {
      const say = (status: number, line: string): void =>
        void response.writeHead(status, { "content-type": "text/plain" }).end(`${line}\n`);
      const current = handlers();
      if (!current) return say(503, "The server is starting.");
      if (!options.url && !isLoopback(request.headers.host?.replace(/:\d+$/, "") ?? ""))
        return say(403, "Tunnels answer to loopback names only. Give them another with --tunnel-url.");
      const left = new AbortController();
      response.on("close", () => response.writableFinished || left.abort());
      if (!options.isStreaming)
        return httpApi(
          () => (event) => current.tunnel(event, left.signal),
          invocations,
          log,
        )(request, response);
      stream(current, request, response, left.signal).catch((error: unknown) => {
        log.debug("A tunnel's answer broke off.", { error });
        response.destroy();
      });
    },
  );
  server.on("upgrade", (_, socket) =>
    refuse(
      socket.on("error", () => socket.destroy()),
      501,
      "A tunnel does not carry WebSockets.",
    ),
  );

  const host = options.url ? around.host : "127.0.0.1";
  const port = await listenBeside(server, "tunnel", { port: options.port, host, dataDir });
  async function close(graceMs: number): Promise<void> {
    const cutOff = setTimeout(() => server.closeAllConnections(), graceMs);
    const sweeper = setInterval(() => server.closeIdleConnections(), 20);
    await new Promise((resolve) => server.close(resolve));
    clearTimeout(cutOff);
    clearInterval(sweeper);
  }
  return { url: options.url ?? `http://127.0.0.1:${port}`, close };
}

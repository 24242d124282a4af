import http from "node:http";
import https from "node:https";
import type { Readable } from "node:stream";
import type { CloudFrontCustomOrigin, CloudFrontRequest } from "aws-lambda";
import { isRead } from "../../../functions/edge/message-parts.js";
import { fromRaw, textReply, toRaw, type Reply } from "./messages.js";

/** Connections to custom origins, kept alive between requests. */
export class CustomOrigins {
  // Under the five seconds after which Node's own servers close an idle connection.
  private readonly options = { keepAlive: true, timeout: 4000 };
  private readonly agents = { http: new http.Agent(this.options), https: new https.Agent(this.options) };

  /** Never rejects: an origin that cannot be reached gives 502, and a silent one 504. */
  fetch(
    request: CloudFrontRequest,
    origin: CloudFrontCustomOrigin,
    body: Readable,
    gone: AbortSignal,
  ): Promise<Reply> {
    const { domainName, port, protocol, readTimeout } = origin;
    const hasBody = Boolean(request.headers["content-length"] ?? request.headers["transfer-encoding"]);
    return new Promise((resolve) => {
      const outgoing = (protocol === "https" ? https : http).request({
        agent: this.agents[protocol],
        // Browsers resolve these names themselves; many systems do not.
        host: domainName.endsWith(".localhost") ? "localhost" : domainName,
        servername: domainName,
        port,
        method: request.method,
        path: origin.path + request.uri + (request.querystring && `?${request.querystring}`),
        headers: toRaw({ ...request.headers, ...origin.customHeaders }),
        signal: gone,
      });
      let settled = false;
      const fail = (status: number, why: string): void =>
        resolve(textReply(status, `The origin ${domainName}:${port} ${why}.`));

      outgoing.setTimeout(readTimeout * 1000, () => {
        settled = true;
        fail(504, `was silent for its readTimeout of ${readTimeout} s`);
        outgoing.destroy();
      });
      outgoing.on("response", (incoming) => {
        settled = true;
        // Whoever reads the body sees the failure; until then it must not be an uncaught one.
        incoming.on("error", () => {});
        resolve({
          status: incoming.statusCode ?? 502,
          headers: fromRaw(incoming.rawHeaders),
          body: incoming,
        });
      });
      outgoing.on("error", ({ code, message }: NodeJS.ErrnoException) => {
        const wasStale = outgoing.reusedSocket && code === "ECONNRESET" && !settled;
        if (wasStale && isRead(request) && !hasBody) resolve(this.fetch(request, origin, body, gone));
        else fail(502, `cannot be reached (${code ?? message})`);
      });
      if (hasBody) body.pipe(outgoing);
      else outgoing.end();
    });
  }

  close(): void {
    for (const agent of Object.values(this.agents)) {
      // Requests under way finish, and their connections are then closed and not kept.
      agent.maxFreeSockets = 0;
      for (const socket of Object.values(agent.freeSockets).flat()) socket?.destroy();
    }
  }
}

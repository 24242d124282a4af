import { once } from "node:events";
import { Agent, request as httpRequest, type IncomingMessage } from "node:http";
import { pipeline } from "node:stream";
import { plainResponse } from "../../../shared/pipe/http.js";
import { fromMessage } from "../../../shared/pipe/messages.js";
import { messageOf } from "../../../shared/protocol/errors.js";
import type { TunnelHandler } from "../serve.js";

/** A tunnel's handler that passes each request to an HTTP server, and leaves the bytes of both bodies as they are. */
export function forwardTo(host: string, port: number): TunnelHandler {
  // A kept connection that the server has just closed would fail a request, which may not be sent twice.
  const agent = new Agent({ keepAlive: true, timeout: 1000 });
  const place = `${host.includes(":") ? `[${host}]` : host}:${port}`;

  return async ({ url, method, headers: given, body, signal }) => {
    const { origin, pathname, search } = new URL(url);
    // Development servers answer only to their own name.
    const headers: Record<string, string> = { ...Object.fromEntries(given), host: place };
    if (!body) delete headers["content-length"];
    else if (!headers["content-length"]) headers["transfer-encoding"] = "chunked";
    try {
      const request = httpRequest({ host, port, agent, method, path: pathname + search, headers, signal });
      // A server may answer before it has the whole body, and then hang up.
      request.on("error", () => {});
      if (body) pipeline(body, request, () => {});
      else request.end();
      const [message] = (await once(request, "response")) as [IncomingMessage];
      const response = fromMessage(message, method);
      const location = response.headers.get("location");
      if (location?.startsWith(`http://${place}/`))
        response.headers.set("location", location.replace(`http://${place}`, origin));
      return response;
    } catch (error) {
      const reason = (error as NodeJS.ErrnoException).code ?? messageOf(error);
      return plainResponse(502, `The server behind the tunnel, at ${place}, did not answer (${reason}).`);
    }
  };
}

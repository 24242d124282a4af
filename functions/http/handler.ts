import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2 } from "aws-lambda";
import { SkerryError, httpStatus } from "../../shared/protocol/errors.js";
import { toWireError } from "../boundary.js";
import type { Logger } from "../ports.js";
import type { Endpoints } from "./endpoint.js";

export type HttpHandler = (event: APIGatewayProxyEventV2) => Promise<APIGatewayProxyStructuredResultV2>;

function toRequest(event: APIGatewayProxyEventV2): Request {
  const { rawPath, rawQueryString, cookies, body, isBase64Encoded, requestContext } = event;
  const { method } = requestContext.http;
  try {
    const headers = new Headers(event.headers as Record<string, string>);
    if (cookies?.length) headers.set("cookie", cookies.join("; "));
    const url = `https://${requestContext.domainName}${rawPath}${rawQueryString ? `?${rawQueryString}` : ""}`;
    const hasBody = body && method !== "GET" && method !== "HEAD";
    return new Request(url, {
      method,
      headers,
      body: hasBody ? Buffer.from(body, isBase64Encoded ? "base64" : "utf8") : null,
    });
  } catch (cause) {
    throw new SkerryError("invalid_input", "The request has a malformed header or address.", { cause });
  }
}

async function toResult(response: Response): Promise<APIGatewayProxyStructuredResultV2> {
  const { "set-cookie": _cookies, ...headers } = Object.fromEntries(response.headers);
  return {
    statusCode: response.status,
    headers: { "cache-control": "no-store", "x-content-type-options": "nosniff", ...headers },
    cookies: response.headers.getSetCookie(),
    body: Buffer.from(await response.arrayBuffer()).toString("base64"),
    isBase64Encoded: true,
  };
}

/** The Lambda handler of the HTTP API (payload format 2.0). */
export function createHttpHandler(endpoints: Endpoints, log: Logger): HttpHandler {
  const table = new Map(Object.entries(endpoints));
  const find = (method: string, path: string): Endpoints[string] | undefined =>
    table.get(`${method} ${path}`) ?? table.get(`${method} ${path.replace(/[^/]+$/, "*")}`);

  return async (event) => {
    const { rawPath: path, requestContext } = event;
    const { requestId, http } = requestContext;
    try {
      const endpoint = find(http.method, path);
      if (!endpoint) {
        const method = ["GET", "POST"].find((other) => find(other, path));
        const cure = method ? ` Use ${method}.` : "";
        throw new SkerryError("not_found", `Nothing answers ${http.method} ${path.slice(0, 200)}.${cure}`);
      }
      const answer = await endpoint(toRequest(event), { requestId, sourceIp: http.sourceIp });
      return await toResult(answer instanceof Response ? answer : Response.json(answer ?? null));
    } catch (cause) {
      const error = toWireError(cause, log, requestId);
      const status = httpStatus(error.code);
      return toResult(
        Response.json({ error }, { status, headers: status === 401 ? { "www-authenticate": "Bearer" } : {} }),
      );
    }
  };
}

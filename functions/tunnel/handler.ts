import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2 } from "aws-lambda";
import { streamOf } from "./bodies.js";
import type { Inbound } from "./inbound.js";

/** Lambda is not told when a visitor leaves, so only a local host gives a signal. */
export type TunnelHandler = (
  event: APIGatewayProxyEventV2,
  signal?: AbortSignal,
) => Promise<APIGatewayProxyStructuredResultV2>;

/** Header values are bytes, which API Gateway hands over as text. */
const asBytes = (value: string): string =>
  /[^\0-\xff]/.test(value) ? Buffer.from(value).toString("latin1") : value;

/** The Lambda handler of the tunnels' HTTP API (payload format 2.0). */
export function createTunnelHandler(inbound: Inbound): TunnelHandler {
  return async (event, signal) => {
    const { rawPath, rawQueryString, cookies, requestContext } = event;
    const { method, sourceIp } = requestContext.http;
    const sent = new Headers();
    for (const [name, value = ""] of Object.entries(event.headers)) sent.set(name, asBytes(value));
    if (cookies?.length) sent.set("cookie", asBytes(cookies.join("; ")));
    const bytes = Buffer.from(event.body ?? "", event.isBase64Encoded ? "base64" : "utf8");
    if (bytes.length > 0) sent.set("content-length", String(bytes.length));

    const { status, headers, body } = await inbound.answer({
      method,
      target: rawPath + (rawQueryString && `?${rawQueryString}`),
      headers: sent,
      body: bytes.length > 0 ? streamOf(bytes) : null,
      sourceIp,
      requestId: requestContext.requestId,
      isBuffered: true,
      signal,
    });
    const whole = Buffer.isBuffer(body) ? body : Buffer.from(await new Response(body).arrayBuffer());
    if (method !== "HEAD") headers.delete("content-length");
    const { "set-cookie": _cookies, ...others } = Object.fromEntries(headers);
    return {
      statusCode: status,
      headers: others,
      cookies: headers.getSetCookie(),
      body: whole.toString("base64"),
      isBase64Encoded: true,
    };
  };
}

import { randomUUID } from "node:crypto";
import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import type { APIGatewayProxyEventV2 } from "aws-lambda";
import type { HttpHandler } from "../../../functions/http/handler.js";
import type { Logger } from "../../../functions/ports.js";
import type { Invocations } from "../invocations.js";
import { HEADER_BYTES, headerBytes } from "./events.js";

/** Lambda's bound on an event and on a result, which binds before API Gateway's 10 MB. */
const PAYLOAD_BYTES = 6 * 1024 * 1024;

const TEXT_TYPES = /^(text\/|application\/(json|javascript|xml))/i;

/** Reads to the end but keeps nothing past the limit, so that the client gets to see the refusal. */
async function readBody(request: IncomingMessage): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request as AsyncIterable<Buffer>)
    if ((bytes += chunk.length) <= PAYLOAD_BYTES) chunks.push(chunk);
  return bytes <= PAYLOAD_BYTES ? Buffer.concat(chunks) : undefined;
}

function toEvent(request: IncomingMessage, body: Buffer): APIGatewayProxyEventV2 {
  const [, rawPath = "/", rawQueryString = ""] = /^([^?]*)\??(.*)$/.exec(request.url ?? "/") ?? [];
  const { cookie, ...distinct } = request.headersDistinct;
  const headers = Object.fromEntries(
    Object.entries(distinct).map(([name, values]) => [name, values?.join(",")]),
  );
  const query = new URLSearchParams(rawQueryString);
  const isBase64Encoded = body.length > 0 && !TEXT_TYPES.test(headers["content-type"] ?? "");
  const { method = "GET", httpVersion, socket } = request;
  const [sourceIp, userAgent] = [socket.remoteAddress ?? "", headers["user-agent"] ?? ""];
  return {
    version: "2.0",
    routeKey: "$default",
    rawPath,
    rawQueryString,
    cookies: cookie?.flatMap((line) => line.split(/; */)),
    headers,
    queryStringParameters: query.size
      ? Object.fromEntries([...query.keys()].map((name) => [name, query.getAll(name).join(",")]))
      : undefined,
    body: body.length ? body.toString(isBase64Encoded ? "base64" : "utf8") : undefined,
    isBase64Encoded,
    requestContext: {
      accountId: "000000000000",
      apiId: "local",
      domainName: "localhost",
      domainPrefix: "localhost",
      http: { method, path: rawPath, protocol: `HTTP/${httpVersion}`, sourceIp, userAgent },
      requestId: randomUUID(),
      routeKey: "$default",
      stage: "$default",
      time: new Date().toISOString(),
      timeEpoch: Date.now(),
    },
  };
}

/** API Gateway's HTTP API in front of one function, with payload format 2.0 and AWS's limits. */
export function httpApi(handler: () => HttpHandler, invocations: Invocations, log: Logger): RequestListener {
  function refuse(response: ServerResponse, status: number, message: string): void {
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify({ message }));
  }

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (headerBytes(request) > HEADER_BYTES) {
      return refuse(response, 431, `API Gateway allows ${HEADER_BYTES} bytes of request line and headers.`);
    }
    const body = await readBody(request);
    const event = body && toEvent(request, body);
    if (!event || Buffer.byteLength(JSON.stringify(event)) > PAYLOAD_BYTES) {
      return refuse(response, 413, `Lambda takes an event of ${PAYLOAD_BYTES} bytes, with the body encoded.`);
    }
    const result = await invocations.run(() => handler()(event));
    if (Buffer.byteLength(JSON.stringify(result)) > PAYLOAD_BYTES) {
      throw new Error(`Lambda takes a result of ${PAYLOAD_BYTES} bytes, with the body encoded.`);
    }
    for (const [name, value] of Object.entries(result.headers ?? {})) response.setHeader(name, String(value));
    if (result.cookies?.length) response.setHeader("set-cookie", result.cookies);
    response.statusCode = result.statusCode ?? 200;
    response.end(Buffer.from(result.body ?? "", result.isBase64Encoded ? "base64" : "utf8"));
  }

  return (request, response) => {
    serve(request, response).catch((error: Error) => {
      if (request.errored) return void response.destroy();
      log.error("The HTTP function failed.", { error });
      if (error.name === "TimeoutError") refuse(response, 503, "Service Unavailable");
      else refuse(response, 500, "Internal Server Error");
    });
  };
}

import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { SocketEvent } from "../../../functions/relay/handler.js";

/** What API Gateway keeps of a connection, and repeats in each of its events. */
export interface ConnectionFacts {
  connectionId: string;
  connectedAt: number;
  identity: { sourceIp: string };
  authorizer?: Record<string, unknown>;
}

const API = { apiId: "local", domainName: "localhost", stage: "local" };
const ROUTES = { CONNECT: "$connect", MESSAGE: "$default", DISCONNECT: "$disconnect" } as const;

/** API Gateway's bound on a request's line and headers together. */
export const HEADER_BYTES = 10_240;

export function headerBytes({ url = "", rawHeaders }: IncomingMessage): number {
  return rawHeaders.reduce((sum, text) => sum + text.length + 2, url.length);
}

/** An event as the WebSocket API sends it. */
export function socketEvent(
  eventType: keyof typeof ROUTES,
  facts: ConnectionFacts,
  body?: string,
  extra?: object,
): SocketEvent {
  const requestId = randomUUID();
  const requestContext = {
    routeKey: ROUTES[eventType],
    eventType,
    requestId,
    messageId: body === undefined ? undefined : requestId,
    requestTimeEpoch: Date.now(),
    connectionId: facts.connectionId,
    connectedAt: facts.connectedAt,
    identity: facts.identity,
    authorizer: facts.authorizer,
    apiId: API.apiId,
    domainName: API.domainName,
    stage: API.stage,
  };
  return { requestContext: extra ? { ...requestContext, ...extra } : requestContext, body };
}

/** What a handshake adds to its events. The WebSocket API keeps the case of header names. */
export function handshakeFields({ url = "/", rawHeaders }: IncomingMessage): {
  methodArn: string;
  headers: Record<string, string>;
  queryStringParameters: Record<string, string>;
} {
  const pairs = rawHeaders.flatMap((name, i) => (i % 2 ? [] : [[name, rawHeaders[i + 1] ?? ""] as const]));
  return {
    methodArn: `arn:aws:execute-api:local:000000000000:${API.apiId}/${API.stage}/$connect`,
    headers: Object.fromEntries(pairs),
    queryStringParameters: Object.fromEntries(new URLSearchParams(url.split("?")[1])),
  };
}

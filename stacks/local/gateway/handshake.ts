import { STATUS_CODES, type IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import type { Handlers } from "../../../functions/features.js";
import { messageOf } from "../../../shared/protocol/errors.js";
import { HEADER_BYTES, handshakeFields, headerBytes, socketEvent, type ConnectionFacts } from "./events.js";

export type Admission = { protocol: string | undefined } | { status: number; reason: string };

const URL_CHARACTERS = 4096;

/** Runs the authorizer and `$connect`, as API Gateway does before it upgrades. Adds the authorizer's context to `facts`. */
export async function admit(
  request: IncomingMessage,
  facts: ConnectionFacts,
  { authorizer, relay }: Pick<Handlers, "authorizer" | "relay">,
): Promise<Admission> {
  if ((request.url ?? "").length > URL_CHARACTERS) {
    return { status: 414, reason: `API Gateway allows a URL of ${URL_CHARACTERS} characters.` };
  }
  if (headerBytes(request) > HEADER_BYTES) {
    return { status: 431, reason: `API Gateway allows ${HEADER_BYTES} bytes of request line and headers.` };
  }

  const fields = handshakeFields(request);
  let verdict;
  try {
    verdict = await authorizer({ ...socketEvent("CONNECT", facts), ...fields });
  } catch (error) {
    if (messageOf(error) !== "Unauthorized") throw error;
    return { status: 401, reason: "Offer the subprotocols skerry.v1 and token.YOUR_TOKEN." };
  }
  if (!verdict.policyDocument.Statement.every(({ Effect }) => Effect === "Allow"))
    return { status: 403, reason: "Forbidden" };
  if (Object.values(verdict.context ?? {}).some((value) => typeof value === "object" && value !== null)) {
    throw new Error("API Gateway allows only strings, numbers and booleans in an authorizer's context.");
  }
  facts.authorizer = { ...verdict.context, principalId: verdict.principalId };

  const { statusCode, headers } = await relay({ ...socketEvent("CONNECT", facts), ...fields });
  return statusCode === 200
    ? { protocol: headers?.["Sec-WebSocket-Protocol"] }
    : { status: statusCode, reason: "Refused by $connect." };
}

export function refuse(socket: Duplex, status: number, message: string): void {
  const body = JSON.stringify({ message });
  const headers = `Connection: close\r\nContent-Type: application/json\r\nContent-Length: ${Buffer.byteLength(body)}`;
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${body}`, () =>
    socket.destroy(),
  );
}

import type { APIGatewayAuthorizerResult } from "aws-lambda";
import { hasCode, type WireError } from "../../shared/protocol/errors.js";
import { SUBPROTOCOL, TOKEN_PREFIX } from "../../shared/protocol/messages.js";
import type { Access, Grant } from "./access.js";

export interface AuthorizerEvent {
  methodArn: string;
  headers?: Record<string, string | undefined> | null;
}

/** What the authorizer found. API Gateway hands it to every later event of the connection. */
export type Verdict = { grant: Grant } | { refusal: WireError };

/**
 * The WebSocket API's REQUEST authorizer. A handshake that offers no token gets 401. One whose token is bad
 * is let through with no rights, only to be told why and closed at its first message: a browser cannot see
 * a handshake's status, and would take the refusal for a network fault and retry for ever.
 */
export function createAuthorizer(
  access: Access,
): (event: AuthorizerEvent) => Promise<APIGatewayAuthorizerResult> {
  async function judge(token: string): Promise<Verdict> {
    try {
      return { grant: await access.verify(token) };
    } catch (error) {
      if (!hasCode(error, "unauthenticated", "token_expired")) throw error;
      return { refusal: { code: error.code, message: error.message } };
    }
  }

  return async ({ methodArn, headers }) => {
    const [, header = ""] =
      Object.entries(headers ?? {}).find(([name]) => /^sec-websocket-protocol$/i.test(name)) ?? [];
    const offered = header.split(",").map((protocol) => protocol.trim());
    const token = offered.find((protocol) => protocol.startsWith(TOKEN_PREFIX))?.slice(TOKEN_PREFIX.length);
    // API Gateway turns exactly this message into a 401.
    if (!token || !offered.includes(SUBPROTOCOL)) throw new Error("Unauthorized");

    const verdict = await judge(token);
    return {
      principalId: "grant" in verdict ? verdict.grant.subject : "refused",
      policyDocument: {
        Version: "2012-10-17",
        Statement: [{ Action: "execute-api:Invoke", Effect: "Allow", Resource: methodArn }],
      },
      // The context holds only flat values.
      context: { verdict: JSON.stringify(verdict) },
    };
  };
}

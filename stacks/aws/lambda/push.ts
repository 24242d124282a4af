import {
  ApiGatewayManagementApiClient,
  DeleteConnectionCommand,
  PostToConnectionCommand,
} from "@aws-sdk/client-apigatewaymanagementapi";
import type { Push } from "../../../functions/ports.js";

const TIMEOUT_MS = 5000;

// A socket that was closed while the function was frozen looks open, and would lose the next reply.
const TRUSTED_IDLE_MS = 45_000;

const statusOf = (error: unknown): number | undefined =>
  (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;

/** API Gateway's @connections, for the API whose sockets are at `relayUrl`. */
export function gatewayPush(relayUrl: string): Push {
  // The SDK would repeat a post whose answer was lost, and so could deliver it twice.
  const client = new ApiGatewayManagementApiClient({
    endpoint: relayUrl.replace(/^ws/, "http"),
    maxAttempts: 1,
  });
  let usedAt = Date.now();

  function begin(): { abortSignal: AbortSignal } {
    if (Date.now() - usedAt > TRUSTED_IDLE_MS) client.destroy();
    usedAt = Date.now();
    return { abortSignal: AbortSignal.timeout(TIMEOUT_MS) };
  }

  return {
    async send(ConnectionId, frame) {
      try {
        await client.send(new PostToConnectionCommand({ ConnectionId, Data: Buffer.from(frame) }), begin());
        return "sent";
      } catch (error) {
        if (statusOf(error) === 410) return "gone";
        if (statusOf(error) === 429) return "throttled";
        throw error;
      }
    },
    async close(ConnectionId) {
      await client.send(new DeleteConnectionCommand({ ConnectionId }), begin()).catch((error: unknown) => {
        if (statusOf(error) !== 410) throw error;
      });
    },
  };
}

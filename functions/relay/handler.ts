import { hasCode } from "../../shared/protocol/errors.js";
import { SUBPROTOCOL, type Part, type WireRequest } from "../../shared/protocol/messages.js";
import type { Grant } from "../auth/access.js";
import { admit, throttled } from "../auth/rate-limit.js";
import { expiry } from "../auth/tokens.js";
import type { Cloud } from "../cloud.js";
import { Presence } from "../fleet/presence.js";
import type { Dispatcher } from "../rpc/dispatcher.js";
import { Exchange } from "./exchange.js";
import { Grants, parseVerdict } from "./grants.js";
import { parseFrame, parseMessage, type Envelope, type Frame } from "./parse.js";
import { rejoin } from "./parts.js";
import { requestHandlers } from "./requests.js";

/** The part of API Gateway's WebSocket event that the relay reads. */
export interface SocketEvent {
  requestContext: {
    eventType: "CONNECT" | "MESSAGE" | "DISCONNECT";
    connectionId: string;
    requestId: string;
    identity?: { sourceIp?: string };
    authorizer?: Record<string, unknown>;
  };
  body?: string;
}

export interface SocketResult {
  statusCode: number;
  headers?: Record<string, string>;
}

type AnyHandler = (request: WireRequest, exchange: Exchange, grant: Grant) => Promise<void> | void;

/** The Lambda handler of the WebSocket API's three routes: `$connect`, `$default` and `$disconnect`. */
export function createRelayHandler(
  cloud: Cloud,
  dispatcher: Dispatcher,
): (event: SocketEvent) => Promise<SocketResult> {
  const { store, revocations, interests, rooms, rateLimit } = cloud;
  const grants = new Grants(cloud);
  const presence = new Presence(cloud);
  const handlers = requestHandlers(cloud, dispatcher, grants);

  const handle = (request: WireRequest, exchange: Exchange, grant: Grant): Promise<void> | void =>
    (handlers[request.t] as AnyHandler)(request, exchange, grant);

  async function takePart(part: Part, exchange: Exchange, grant: Grant): Promise<void> {
    const request = await rejoin(cloud, exchange.connectionId, part);
    exchange.received(part.id, part.index);
    if (request) await handle(request, exchange, grant);
  }

  /** `isAdmitted` is false for a message over the rate limit. Gives nothing to wait for if it has answered. */
  function answer(
    envelope: Envelope,
    exchange: Exchange,
    grant: Grant,
    isAdmitted: boolean,
  ): Promise<void> | void {
    if (grant.expiresAt <= Date.now() && envelope.t !== "renew") {
      return exchange.fail(envelope.id, expiry(grant.expiresAt), "refused");
    }
    try {
      if (rateLimit && !isAdmitted) throw throttled(rateLimit);
      const message = parseMessage(envelope);
      const work =
        message.t === "part" ? takePart(message, exchange, grant) : handle(message, exchange, grant);
      return work?.catch((error: unknown) => exchange.fail(envelope.id, error));
    } catch (error) {
      exchange.fail(envelope.id, error);
    }
  }

  async function receive(
    { renewal, m: messages }: Frame,
    exchange: Exchange,
    verdict: unknown,
  ): Promise<void> {
    const { connectionId } = exchange;
    try {
      const grant =
        grants.cached(connectionId, renewal) ?? (await grants.load(connectionId, renewal, verdict));
      const noting = presence.heard(grant.subject, connectionId);
      if (noting) await noting;
      // A split message counts once, by its first part.
      const counts = (message: Envelope & { index?: unknown }): boolean =>
        message.t !== "part" || message.index === 0;
      let allowed = rateLimit
        ? await admit(store, rateLimit, grant.subject, messages.filter(counts).length)
        : Infinity;
      const unfinished: Promise<void>[] = [];
      for (const message of messages) {
        const work = answer(message, exchange, grant, !counts(message) || allowed-- > 0);
        if (work) unfinished.push(work);
      }
      await Promise.all(unfinished);
    } catch (error) {
      const isRefusal = hasCode(error, "unauthenticated", "token_expired");
      for (const { id } of messages) exchange.fail(id, error, isRefusal ? "refused" : "error");
      await exchange.sent();
      if (isRefusal) await cloud.push.close(connectionId);
    }
  }

  async function clearAway(connectionId: string, { subject }: Grant): Promise<void> {
    grants.forget(connectionId);
    const endings = (await interests.list(connectionId)).map(({ action, name }) =>
      action === "read" ? interests.unfollow(connectionId, name) : rooms.leave(connectionId, name),
    );
    await Promise.all([
      ...endings,
      cloud.pipes.directory.disconnected(connectionId),
      revocations.forget(subject, connectionId),
    ]);
    await presence.left(subject);
  }

  return async ({ requestContext, body = "" }) => {
    const { eventType, connectionId, requestId, identity, authorizer } = requestContext;
    if (eventType === "MESSAGE") {
      const exchange = new Exchange(cloud, { connectionId, sourceIp: identity?.sourceIp }, requestId);
      try {
        await receive(parseFrame(body), exchange, authorizer?.verdict);
      } catch (error) {
        exchange.fail(undefined, error);
      }
      await exchange.sent();
      return { statusCode: 200 };
    }

    const verdict = parseVerdict(authorizer?.verdict);
    if (eventType === "DISCONNECT") {
      if ("grant" in verdict) await clearAway(connectionId, verdict.grant);
      return { statusCode: 200 };
    }
    if ("grant" in verdict) await revocations.track(verdict.grant.subject, connectionId);
    return { statusCode: 200, headers: { "Sec-WebSocket-Protocol": SUBPROTOCOL } };
  };
}

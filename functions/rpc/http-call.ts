import { SkerryError } from "../../shared/protocol/errors.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import type { Grant } from "../auth/access.js";
import { admit, throttled } from "../auth/rate-limit.js";
import type { Cloud } from "../cloud.js";
import { readJson, type Endpoint } from "../http/endpoint.js";
import type { Dispatcher } from "./dispatcher.js";

/** Checks a request's bearer token, revocation and rate limit included. */
export async function bearerGrant(
  { access, revocations, store, rateLimit }: Cloud,
  request: Request,
): Promise<Grant> {
  const token = /^Bearer +(\S+)$/i.exec(request.headers.get("authorization") ?? "")?.[1];
  if (!token)
    throw new SkerryError("unauthenticated", 'The request needs the header "Authorization: Bearer TOKEN".');
  const grant = await access.verify(token);
  await revocations.check(grant);
  if (rateLimit && (await admit(store, rateLimit, grant.subject, 1)) === 0) throw throttled(rateLimit);
  return grant;
}

/** `POST /_skerry/call/ROUTE`: the body is the input, and the reply's body the result. */
export function httpCall(cloud: Cloud, dispatcher: Dispatcher): Endpoint {
  const { messageBytes } = cloud.limits;
  return async (request, { requestId, sourceIp }) => {
    const caller = await bearerGrant(cloud, request);
    const timeout = request.headers.get("skerry-timeout-ms");
    if (timeout !== null && !/^[1-9]\d*$/.test(timeout)) {
      throw new SkerryError("invalid_input", "The header Skerry-Timeout-Ms must be a whole number above 0.");
    }
    if ((await request.clone().arrayBuffer()).byteLength > messageBytes) {
      throw limitExceeded("The request's body", "messageBytes", messageBytes);
    }
    const output = await dispatcher.serve({
      route: new URL(request.url).pathname.replace(/^.*\//, ""),
      input: await readJson(request),
      timeoutMs: timeout === null ? undefined : Number(timeout),
      caller,
      origin: { sourceIp },
      requestId,
    });
    return new Response(output ?? "null", { headers: { "content-type": "application/json" } });
  };
}

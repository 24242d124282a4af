import * as t from "io-ts";
import { callable, integer, rule, settings } from "../../shared/codecs/shapes.js";
import { plainResponse } from "../../shared/pipe/http.js";
import { messageOf } from "../../shared/protocol/errors.js";
import { LONGEST_CALL_MS } from "../../shared/protocol/limits.js";
import type { Caller } from "../auth/access.js";
import { ALLOWED_RULE, isAllowedEntry } from "./guard.js";

/** Gets the request without its body. To refuse it with 403, throw an error that gives the reason, or return false. */
export type Authorize<Context> = (request: Request, context: Context) => unknown;

export interface TunnelEvent {
  name: string;
  url: string;
  /** Who serves it. */
  subject: string;
}

/** Requests from the internet to clients. */
export interface TunnelSettings {
  /** Asked after a private tunnel's own check. `caller` is absent for a stranger at a public tunnel. */
  authorize?: Authorize<{ name: string; isPublic: boolean; caller: Caller | undefined; sourceIp: string }>;
  onConnection?(tunnel: TunnelEvent): unknown;
  onDisconnection?(tunnel: TunnelEvent): unknown;
  /** How long an answer may take: all of it on AWS, its headers when self-hosted. Default 25 s, at most 28 s. */
  timeoutMs?: number;
  /** A request's body, and on AWS a response's too. Default: 4 MiB on AWS, which is its most; otherwise none. */
  bodyBytes?: number;
}

/** Requests from clients to the internet. */
export interface FetchSettings {
  /** Host names, with "*." for any subdomain or "*" for all, and the private addresses or ranges that they may have. */
  allow: string[];
  /** Asked for each request, and again for each redirect. */
  authorize?: Authorize<{ caller: Caller }>;
}

export const DEFAULT_TIMEOUT_MS = 25_000;

export const tunnelsCodec = settings(
  {},
  {
    authorize: callable(),
    onConnection: callable(),
    onDisconnection: callable(),
    timeoutMs: integer(1, LONGEST_CALL_MS),
    bodyBytes: integer(1),
  },
);

export const fetchCodec = settings(
  { allow: t.array(rule(ALLOWED_RULE, isAllowedEntry)) },
  { authorize: callable() },
);

/** The refusal, if the hook gives one. */
export async function askHook<Context>(
  authorize: Authorize<Context> | undefined,
  { url, method, headers }: { url: string; method: string; headers: HeadersInit },
  context: Context,
): Promise<Response | undefined> {
  try {
    const verdict = await authorize?.(new Request(url, { method, headers }), context);
    if (verdict instanceof Error) throw verdict;
    return verdict === false ? plainResponse(403, "The app refused this request.") : undefined;
  } catch (error) {
    return plainResponse(403, messageOf(error));
  }
}

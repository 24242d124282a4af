import { endToEnd, exchange, hostName, plainResponse } from "../../shared/pipe/http.js";
import { SkerryError, hasCode } from "../../shared/protocol/errors.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import type { Session } from "../connection/session.js";
import { Hub } from "../pipes/hub.js";

// As in the Fetch standard.
const MOST_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];

interface Hop {
  url: URL;
  method: string;
  headers: Headers;
  body: Blob | undefined;
}

async function send(hub: Hub, { url, method, headers, body }: Hop, signal: AbortSignal): Promise<Response> {
  if (!/^https?:$/.test(url.protocol))
    throw new SkerryError(
      "invalid_input",
      `client.fetch takes http: and https: addresses, not ${url.protocol}`,
    );
  signal.throwIfAborted();
  if (body) headers.set("content-length", String(body.size));
  try {
    const pipe = await hub.dial("fetch", hostName(url));
    const cancel = (): void =>
      pipe.abort(new SkerryError("cancelled", "The request was cancelled.", { cause: signal.reason }));
    signal.addEventListener("abort", cancel);
    void pipe.over.then(() => signal.removeEventListener("abort", cancel));
    if (signal.aborted) cancel();
    const head = { method, url: url.href, headers: endToEnd(headers) };
    const answer = await exchange(pipe, { ...head, body: body?.stream() ?? null });
    // The cloud asks for no encoding, but a file that is stored compressed comes as it is.
    const coding = new Headers(answer.headers).get("content-encoding")?.toLowerCase();
    const isPacked = coding === "gzip" || coding === "deflate";
    return new Response(
      isPacked ? answer.body?.pipeThrough(new DecompressionStream(coding)) : answer.body,
      answer,
    );
  } catch (error) {
    signal.throwIfAborted();
    if (hasCode(error, "forbidden", "deadline_exceeded"))
      return plainResponse(error.code === "forbidden" ? 403 : 504, error.message);
    throw error;
  }
}

/** The request that a redirect asks for, by the Fetch standard's rules. */
function follow({ url, method, headers, body }: Hop, status: number, location: string): Hop {
  const next = new URL(location, url);
  const becomesGet = status === 303 ? method !== "HEAD" : status < 303 && method === "POST";
  const kept = [...headers].filter(
    ([name]) =>
      !(becomesGet && name.startsWith("content-")) &&
      !(next.origin !== url.origin && (name === "authorization" || name === "cookie")),
  );
  return {
    url: next,
    headers: new Headers(kept),
    ...(becomesGet ? { method: "GET", body: undefined } : { method, body }),
  };
}

export async function fetchThrough(
  session: Session,
  input: RequestInfo | URL,
  init?: RequestInit,
): Promise<Response> {
  const request = new Request(input, init);
  const { method, redirect } = request;
  const signal = init?.signal ?? request.signal;
  // Held whole, since a redirect may need it again. A browser's Request drops some headers, so they are put back.
  const [content, headers] = [await request.blob(), new Headers(request.headers)];
  for (const [name, value] of new Headers(init?.headers)) headers.set(name, value);
  let hop: Hop = { url: new URL(request.url), method, headers, body: content.size > 0 ? content : undefined };

  for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
    const response = await send(Hub.of(session), hop, signal);
    const location = REDIRECTS.includes(response.status) && response.headers.get("location");
    if (!location || redirect === "manual")
      return Object.defineProperties(response, {
        url: { value: hop.url.href },
        redirected: { value: redirects > 0 },
      });
    await response.body?.cancel();
    if (redirect === "error")
      throw new SkerryError("conflict", `${hop.url.href} redirects, which the request forbids.`);
    hop = follow(hop, response.status, location);
  }
  throw limitExceeded("The chain of redirects", "redirects", MOST_REDIRECTS);
}

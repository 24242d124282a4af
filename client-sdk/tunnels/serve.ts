import { Emitter } from "../../shared/flow/emitter.js";
import {
  plainResponse,
  receiveMessage,
  sendResponse,
  type Body,
  type RequestHead,
} from "../../shared/pipe/http.js";
import type { StaticFile } from "../../shared/pipe/packet.js";
import type { Pipe } from "../../shared/pipe/pipe.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Session } from "../connection/session.js";
import { Hub, type Listening } from "../pipes/hub.js";

/** `caller` is the visitor's subject, unless a stranger has come to a public tunnel. */
export type TunnelHandler = (
  request: Request,
  context: { caller: string | undefined },
) => Response | Promise<Response>;

export interface ServeOptions {
  /** Lets anyone in. Default false: a visitor needs a token with `tunnel:NAME`, or a ticket. */
  public?: boolean;
  /** Files by path that the cloud may serve itself, once it has seen them at this or any other tunnel. */
  files?: Record<string, StaticFile>;
  /** Gets what the handler throws, while the visitor gets 500. Default: `console.error`. */
  onError?(error: unknown): void;
}

/** It emits "close" when it is no longer served, with the cause unless that was its own `close`. */
export interface Tunnel extends Emitter<{ close: [cause?: SkerryError] }> {
  /** Ends in "/". */
  readonly url: string;
  /** Requests under way are finished. The name stays with its subject. */
  close(): Promise<void>;
}

async function toRequest(
  { method, url, headers, hasBody }: RequestHead,
  body: Body,
  signal: AbortSignal,
): Promise<Request> {
  const isSent = hasBody && method !== "GET" && method !== "HEAD";
  // Not every browser takes a stream as a request's body.
  const content = !isSent ? null : "body" in Request.prototype ? body : await new Response(body).blob();
  const request = new Request(url, { method, headers, body: content, signal, duplex: "half" } as RequestInit);
  // A browser's Request hides Cookie, Origin and others. Node's follows a signal only while it is itself in use.
  return Object.defineProperties(request, {
    signal: { value: signal },
    ...(!request.headers.has("host") && { headers: { value: new Headers(headers) } }),
  });
}

async function answer(
  pipe: Pipe,
  respond: (request: Request) => ReturnType<TunnelHandler>,
  onError: (error: unknown) => void,
): Promise<void> {
  let method = "GET";
  let response: Response;
  try {
    const { head, body } = await receiveMessage(pipe);
    ({ method } = head as RequestHead);
    response = await respond(await toRequest(head as RequestHead, body, pipe.signal));
    if (!(response?.status >= 200)) throw new TypeError("A tunnel's handler must return a Response.");
  } catch (error) {
    if (pipe.signal.aborted) return;
    response = plainResponse(500, "The tunnel's handler failed.");
    queueMicrotask(() => onError(error));
  }
  await sendResponse(pipe, response, method);
}

export async function serve(
  session: Session,
  name: string,
  handler: TunnelHandler,
  options: ServeOptions = {},
): Promise<Tunnel> {
  if (typeof handler !== "function")
    throw new SkerryError("invalid_input", "serve needs a function from a Request to a Response.");
  const { files, onError = console.error } = options;
  const [hub, events] = [Hub.of(session), new Emitter<{ close: [cause?: SkerryError] }>()];
  let isOpen = true;
  const onLost = (cause?: SkerryError): void => {
    if (isOpen) events.emit("close", cause);
    isOpen = false;
  };
  const listening: Listening = {
    kind: "tunnel",
    name,
    isPublic: options.public,
    files,
    accept: (pipe, { caller }) => void answer(pipe, (request) => handler(request, { caller }), onError),
    onLost,
  };
  const { url = "" } = await hub.listen(listening);
  return Object.assign(events, { url, close: () => hub.unlisten(listening).then(() => onLost()) });
}

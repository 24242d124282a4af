import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { connect, isIP, type Socket } from "node:net";
import { pipeline } from "node:stream";
import { connect as connectTls } from "node:tls";
import * as t from "io-ts";
import { decode } from "../../shared/codecs/decode.js";
import { fromMessage } from "../../shared/pipe/messages.js";
import {
  endToEnd,
  hostName,
  plainResponse,
  receiveMessage,
  sendResponse,
  type Body,
  type RequestHead,
} from "../../shared/pipe/http.js";
import { SkerryError, hasCode, messageOf } from "../../shared/protocol/errors.js";
import type { Caller } from "../auth/access.js";
import type { Cloud } from "../cloud.js";
import { permittedAddresses } from "./guard.js";
import { DEFAULT_TIMEOUT_MS, askHook, type FetchSettings } from "./settings.js";

/** How `client.fetch` reaches other hosts. */
export interface Network {
  resolve(hostname: string): Promise<string[]>;
  dial(address: string, port: number): Socket;
}

const SYSTEM_NETWORK: Network = {
  resolve: async (hostname) => (await lookup(hostname, { all: true })).map(({ address }) => address),
  dial: (host, port) => connect({ host, port }),
};

// A client whose reply was lost dials again, and leaves this pipe unused.
const UNUSED_MS = 10_000;
const CONNECT_MS = 5000;

const Head = t.type({
  method: t.string,
  url: t.string,
  headers: t.array(t.tuple([t.string, t.string])),
  hasBody: t.boolean,
});

async function reach(
  { dial }: Network,
  addresses: string[],
  port: number,
  signal: AbortSignal,
): Promise<Socket> {
  let failure: unknown = new Error("it has no address");
  for (const address of addresses) {
    signal.throwIfAborted();
    const socket = dial(address, port);
    const timer = setTimeout(() => socket.destroy(new Error("the connection timed out")), CONNECT_MS);
    try {
      await once(socket, "connect", { signal });
      return socket;
    } catch (error) {
      socket.destroy();
      failure = error;
    } finally {
      clearTimeout(timer);
    }
  }
  throw failure;
}

async function send(
  network: Network,
  { allow }: FetchSettings,
  head: RequestHead,
  body: Body,
  signal: AbortSignal,
): Promise<Response> {
  const url = new URL(head.url);
  const [hostname, isSecure] = [url.hostname.replace(/^\[|\]$/g, ""), url.protocol === "https:"];
  const port = Number(url.port || (isSecure ? 443 : 80));
  // Fetch's own rules refuse a method or a header that could split a request.
  const { method, headers: given } = new Request(url, { method: head.method, headers: head.headers });
  const headers = { ...Object.fromEntries(endToEnd(given)), host: url.host, "accept-encoding": "identity" };
  if (!head.hasBody) Reflect.deleteProperty(headers, "content-length");
  const addresses = await permittedAddresses(allow, { hostname, port }, (name) => network.resolve(name));
  const socket = await reach(network, addresses, port, signal);
  const servername = isIP(hostname) ? undefined : hostname;
  const createConnection = (): Socket =>
    isSecure ? connectTls({ socket, host: hostname, servername }) : socket;
  const request = httpRequest({ method, path: url.pathname + url.search, headers, signal, createConnection });
  // A server may answer before it has the whole body, and then hang up.
  request.on("error", () => {});
  if (head.hasBody) pipeline(exactly(Number(given.get("content-length")), body), request, () => {});
  else request.end();
  const [message] = (await once(request, "response")) as [IncomingMessage];
  return fromMessage(message, method);
}

/** Bytes past the stated length would reach the server as a second request, which no hook has seen. */
async function* exactly(length: number, body: Body): AsyncGenerator<Uint8Array> {
  for await (const chunk of body) {
    if (!((length -= chunk.length) >= 0)) throw new Error("the body is longer than its Content-Length");
    yield chunk;
  }
}

/**
 * Carries one request of `client.fetch`, as the far end of a pipe. It follows no redirect: the client sends
 * each as a new request, which so meets every check again.
 */
export async function serveFetch(
  { app, pipes, network = SYSTEM_NETWORK }: Cloud,
  peer: { name: string; address: string },
  caller: Caller,
  onRoute: (route: string) => void,
): Promise<void> {
  if (!app.fetch?.allow.length)
    throw new SkerryError(
      "forbidden",
      "client.fetch is off: the app's config lists no hosts in fetch.allow.",
    );
  const { pipe, route, settled } = await pipes.open("listener", { ...peer, kind: "fetch" });
  const timeoutMs = app.tunnels?.timeoutMs ?? DEFAULT_TIMEOUT_MS;
  const message = `${peer.name} did not finish its answer within tunnels.timeoutMs (${timeoutMs}).`;
  const expire = (): void => pipe.abort(new SkerryError("deadline_exceeded", message));
  const [deadline, unused] = [setTimeout(expire, timeoutMs), setTimeout(() => pipe.abort(), UNUSED_MS)];
  onRoute(route);
  try {
    const received = await receiveMessage(pipe);
    clearTimeout(unused);
    const head = decode(Head, received.head, "request");
    const url = new URL(head.url);
    if (!/^https?:$/.test(url.protocol) || hostName(url) !== peer.name)
      throw new SkerryError("forbidden", `This pipe carries HTTP to ${peer.name} alone.`);
    const response =
      (await askHook(app.fetch.authorize, head, { caller })) ??
      (await send(network, app.fetch, head, received.body, pipe.signal));
    await sendResponse(pipe, response, head.method);
  } catch (error) {
    const response = hasCode(error, "forbidden")
      ? plainResponse(403, error.message)
      : plainResponse(502, `The request to ${peer.name} failed: ${messageOf(error)}`);
    await sendResponse(pipe, response, "GET");
  }
  await settled;
  clearTimeout(deadline);
  clearTimeout(unused);
}

/** The ways in which direct peers find each other. Each gives the mesh connections until it is closed. */
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { WebSocket, WebSocketServer, createWebSocketStream } from "ws";
import { backoffMs, sleep } from "../../../shared/flow/timing.js";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import { load, type KeyPair, type SecureStream } from "../../node/hypercore.js";
import { LARGEST_MESSAGE_BYTES, secure } from "../../node/secure-socket.js";
import type { Mesh } from "./mesh.js";

export interface PeerNetwork {
  close(): Promise<void>;
}

export interface PeerServer extends PeerNetwork {
  /** For `connectPeer`. */
  url: string;
}

export interface ListenOptions {
  /** Default: any free one. */
  port?: number;
  /** Default 127.0.0.1. */
  host?: string;
}

export async function listen(
  mesh: Mesh,
  keyPair: KeyPair,
  { port = 0, host = "127.0.0.1" }: ListenOptions,
): Promise<PeerServer> {
  // Peers are programs. A request with an Origin is some web page's.
  const verifyClient = ({ origin }: { origin?: string }): boolean => !origin;
  const server = new WebSocketServer({ port, host, verifyClient, maxPayload: LARGEST_MESSAGE_BYTES });
  server.on(
    "connection",
    (socket) => void mesh.connect(secure(createWebSocketStream(socket), false, keyPair)),
  );
  await once(server, "listening").catch((cause: unknown) => {
    throw new SkerryError("unavailable", `Cannot listen for peers: ${messageOf(cause)}`, { cause });
  });
  return {
    url: `ws://${host.includes(":") ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async close() {
      for (const socket of server.clients) socket.terminate();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/** Rejects if the first attempt fails. After that it dials again whenever the connection ends. */
export async function dial(mesh: Mesh, keyPair: KeyPair, url: string): Promise<PeerNetwork> {
  if (!/^wss?:\/\/[^#]+$/.test(url) || !URL.canParse(url))
    throw new SkerryError("invalid_input", 'A peer\'s address is like "ws://192.168.1.20:7400".');
  const closed = new AbortController();
  let stream!: SecureStream;
  let ended!: Promise<unknown>;
  let cause: unknown;
  const attempt = (): Promise<boolean> => {
    const socket = new WebSocket(url, { maxPayload: LARGEST_MESSAGE_BYTES, handshakeTimeout: 10_000 });
    stream = secure(createWebSocketStream(socket), true, keyPair).on("error", (error) => (cause = error));
    ended = new Promise((resolve) => stream.on("close", resolve));
    return mesh.connect(stream);
  };
  if (!(await attempt())) {
    await ended;
    throw new SkerryError("unavailable", `No peer answers at ${url}: ${messageOf(cause ?? "it hung up")}`, {
      cause,
    });
  }
  const redialling = (async () => {
    for (let failures = 0; ; failures = (await attempt()) ? 0 : failures + 1) {
      await ended;
      await sleep(backoffMs(failures, 200, 30_000), closed.signal);
      if (closed.signal.aborted) return;
    }
  })();
  return { close: () => (closed.abort(), stream.destroy(), redialling) };
}

export async function swarm(mesh: Mesh, keyPair: KeyPair, options: object): Promise<PeerNetwork> {
  if (mesh.discover) throw new SkerryError("conflict", "These documents have joined a swarm already.");
  const peers = new (load("hyperswarm"))({ ...options, keyPair });
  const join = (topic: string): void => void peers.join(Buffer.from(topic, "hex"));
  const leave = (topic: string): void => void peers.leave(Buffer.from(topic, "hex")).catch(() => {});
  peers.on("connection", (stream) => void mesh.connect(stream));
  for (const topic of mesh.slots.keys()) join(topic);
  mesh.on("added", join).on("removed", leave).discover = () => peers.flush();
  await peers.flush();
  return {
    close() {
      mesh.off("added", join).off("removed", leave).discover = undefined;
      return peers.destroy();
    },
  };
}

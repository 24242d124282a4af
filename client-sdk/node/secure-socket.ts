import type { Duplex } from "node:stream";
import { load, type KeyPair, type SecureStream } from "./hypercore.js";

/** Noise's largest frame, and its header. */
export const LARGEST_MESSAGE_BYTES = 2 ** 24 + 64;

const KEEP_ALIVE_MS = 5000;
// Also bounds how long a stranger can hold a connection without a handshake.
const SILENCE_MS = 30_000;

/** Runs Noise over a WebSocket's stream. Either one's end is the other's too. */
export function secure(socket: Duplex, isInitiator: boolean, keyPair?: KeyPair): SecureStream {
  const stream = new (load("@hyperswarm/secret-stream"))(isInitiator, null, { keyPair });
  const end = (error?: Error): void => void (stream.destroy(error), socket.destroy());
  socket.on("error", end).on("end", end).on("close", end);
  stream.on("error", () => {}).on("close", () => socket.destroy());
  stream.rawStream
    .on("error", () => {})
    .on("data", (data: Buffer) => {
      if (!socket.write(data)) stream.rawStream.pause();
    });
  socket.on("drain", () => stream.rawStream.resume()).pipe(stream.rawStream);
  stream.setKeepAlive(KEEP_ALIVE_MS);
  stream.setTimeout(SILENCE_MS);
  return stream;
}

/** Opens a channel of JSON messages beside the hypercores on a stream, and returns what sends on it. */
export function openChannel<Message>(
  stream: SecureStream,
  protocol: string,
  onMessage: (message: Message) => unknown,
): (message: Message) => void {
  const multiplexer = load("protomux").from(stream);
  // Where hypercore looks for it.
  Object.assign(stream, { userData: multiplexer });
  const channel = multiplexer.createChannel({ protocol, onclose: () => stream.destroy() });
  const messages = channel?.addMessage({
    encoding: load("compact-encoding").json,
    // A message that cannot be dealt with ends its own connection, and nothing else.
    onmessage: (message: Message) =>
      void (async () => onMessage(message))().catch((error: Error) => stream.destroy(error)),
  });
  channel?.open();
  return (message) => messages?.send(message);
}

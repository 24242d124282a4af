import WebSocket from "ws";
import type { OpenSocket } from "../link.js";

/** `socketOptions` lets the device agent choose a link and count its bytes. */
export function nodeSockets(socketOptions?: WebSocket.ClientOptions): OpenSocket {
  // API Gateway does not compress, and a dead peer must not keep the process alive for ws's 30 s.
  const options = { perMessageDeflate: false, closeTimeout: 2000, ...socketOptions };
  return (url, protocols) => new WebSocket(url, protocols, options);
}

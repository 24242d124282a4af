import type { Api } from "../shared/protocol/api.js";
import type { Client } from "./connection/client.js";
import { connectWith, type ConnectOptions } from "./connection/connect.js";

export { SkerryError, type ErrorCode } from "../shared/protocol/errors.js";
export type { CallOptions } from "./connection/call.js";
export type { Client, Outcome } from "./connection/client.js";
export type { ConnectOptions } from "./connection/connect.js";
export type { Entry, Gap } from "./connection/follower.js";
export type { Member, Room } from "./connection/room.js";
export type { ConnectionState } from "./connection/session.js";
export type { From, ReadOptions, Stream, SubscribeOptions } from "./connection/stream.js";
export type { Shell, ShellOptions } from "./pipes/shell.js";
export type { ServeOptions, Tunnel, TunnelHandler } from "./tunnels/serve.js";
export { reportErrors, siteVersion } from "./site-version.js";

/**
 * Connects to an app. Resolves once authenticated, and rejects if the token is refused.
 *
 * @example
 * import type app from "../skerry.config.js";
 * const client = await connect<typeof app>({ url: relayUrl, token });
 */
export function connect<App = Api>(options: ConnectOptions = {}): Promise<Client<App>> {
  return connectWith((url, protocols) => new WebSocket(url, protocols), options);
}

export type { Hypercore, KeyPair } from "../../client-sdk/node/hypercore.js";
export { SkerryError } from "../../shared/protocol/errors.js";
export { connect, createKeyPair, type FeedClientOptions, type FeedConnection } from "./client.js";
export type { IncomingFeed, OutgoingFeed } from "./feed.js";
export {
  createServer,
  type FeedRequest,
  type FeedServer,
  type FeedServerOptions,
  type FeedRequestHead,
  type FeedRequestListener,
} from "./server.js";

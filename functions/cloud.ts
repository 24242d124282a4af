import { DEFAULT_LIMITS, type Limits } from "../shared/protocol/limits.js";
import type { App } from "./app.js";
import { createAccess, type Access } from "./auth/access.js";
import type { RateLimit } from "./auth/rate-limit.js";
import { Revocations } from "./auth/revocation.js";
import { createTokens, type Tokens } from "./auth/tokens.js";
import type { Inbox } from "./pipes/inbox.js";
import { Pipes } from "./pipes/pipes.js";
import type { Figures } from "./figures.js";
import type { Invoker, Logger, Metrics, Push, Secrets } from "./ports.js";
import { Reactor } from "./reactions/reactor.js";
import { Courier } from "./relay/courier.js";
import { Fanout } from "./relay/fanout.js";
import { Interests } from "./relay/interests.js";
import { Rooms } from "./relay/rooms.js";
import { Streams } from "./relay/streams.js";
import type { Store } from "./store/store.js";
import type { Network } from "./tunnel/outbound.js";

/** What a host gives the handlers. */
export interface Host {
  /** This many replies leave without waiting for the rest of their turn. Not for AWS, which bills each frame. */
  repliesPerPush?: number;
  store: Store;
  push: Push;
  secrets: Secrets;
  invoker: Invoker;
  metrics: Metrics;
  log: Logger;
  /** Where clients open their sockets. */
  relayUrl: string;
  /** Where visitors find the site, if the host knows. */
  siteUrl?: string;
  /** Where visitors find tunnels: an origin under which each has a path, or one with "*." for a host name each. */
  tunnelUrl?: string;
  /** Default: a log in the store. */
  inbox?: Inbox;
  /** Default: the system's. */
  network?: Network;
  figures?: Figures;
  /** The running nodes, where the host has such a thing. */
  nodes?(): Promise<NodeInfo[]>;
}

export interface NodeInfo {
  id: string;
  hostname: string;
  startedAt: string;
  connections: number;
}

/** An app on a host: all that its handlers share. It holds no state but caches. */
export interface Cloud extends Host {
  app: App;
  limits: Limits;
  rateLimit: RateLimit | undefined;
  tokens: Tokens;
  access: Access;
  revocations: Revocations;
  courier: Courier;
  fanout: Fanout;
  streams: Streams;
  interests: Interests;
  rooms: Rooms;
  pipes: Pipes;
}

export function createCloud(app: App, host: Host): Cloud {
  const limits = { ...DEFAULT_LIMITS, ...app.limits };
  const tokens = createTokens(app.name, host.secrets);
  const courier = new Courier(host.push, host.log, host.repliesPerPush);
  const fanout = new Fanout(host, courier);
  const interests = new Interests(host.store, limits);
  const cloud = {
    ...host,
    app,
    limits,
    rateLimit: app.rateLimit,
    tokens,
    access: createAccess(tokens, app.identityProvider),
    revocations: new Revocations(host.store, host.push),
    courier,
    fanout,
    streams: new Streams(host, limits, fanout),
    interests,
    rooms: new Rooms(host.store, limits, fanout, interests),
  };
  if (app.reactions) cloud.streams.watcher = new Reactor(cloud);
  return { ...cloud, pipes: new Pipes(cloud) };
}

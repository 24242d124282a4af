import type { ConnectionOptions } from "node:tls";
import { Cluster, Redis, type RedisOptions } from "ioredis";
import { SkerryError } from "../../../shared/protocol/errors.js";

export type RedisClient = Redis | Cluster;

export interface RedisTarget {
  /** `redis://` or `rediss://`, of a single server or of any node of a cluster. A function is asked at each dial. */
  url: string | (() => Promise<string>);
  /** For `rediss://`, such as a private authority's certificate. */
  tls?: ConnectionOptions;
}

interface Address {
  host: string;
  port: number;
}

const CONNECT_TIMEOUT_MS = 3000;

function parse(text: string, tls: ConnectionOptions = {}): { address: Address; options: RedisOptions } {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || !/^rediss?:$/.test(url.protocol) || !/^\/?\d*$/.test(url.pathname)) {
    // The text is not quoted, since it may hold a password.
    throw new SkerryError(
      "invalid_config",
      "The Redis URL must look like redis://HOST:PORT or rediss://HOST:PORT.",
    );
  }
  return {
    address: { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || 6379) },
    options: {
      username: decodeURIComponent(url.username) || undefined,
      password: decodeURIComponent(url.password) || undefined,
      db: Number(url.pathname.slice(1)),
      tls: url.protocol === "rediss:" ? tls : undefined,
      protocol: 2,
      maintNotifications: "disabled",
      connectTimeout: CONNECT_TIMEOUT_MS,
      // ioredis would send an unanswered write again, and the caller could not tell that it ran twice.
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
    },
  };
}

/** Connects, and says whether the server is part of a cluster. */
async function connect(client: RedisClient): Promise<boolean> {
  let cause: unknown;
  client.on("error", (error: unknown) => (cause ??= error));
  let timer: NodeJS.Timeout | undefined;
  // connectTimeout covers only the TCP handshake, not a server that accepts and then says nothing.
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error("no answer in time")), CONNECT_TIMEOUT_MS);
  });
  try {
    const info = await Promise.race([client.connect().then(() => client.info("cluster")), late]);
    return info.includes("cluster_enabled:1");
  } catch (error) {
    client.disconnect();
    throw cause ?? error;
  } finally {
    clearTimeout(timer);
  }
}

/**
 * Returns a function that opens connections, to a cluster if the server is part of one. A connection never
 * reconnects by itself: its owner replaces it, which also works after Lambda has frozen ioredis's timers.
 */
export function redisDialer(target: RedisTarget): () => Promise<RedisClient> {
  // Remembered, so that a cluster stays reachable when the node in the URL is the one that died.
  let nodes: Address[] = [];

  return async () => {
    const { address, options } = parse(
      typeof target.url === "string" ? target.url : await target.url(),
      target.tls,
    );
    if (nodes.length === 0) {
      const single = new Redis({ ...address, ...options, lazyConnect: true, retryStrategy: null });
      if (!(await connect(single))) return single;
      single.disconnect();
    }
    const cluster = new Cluster([address, ...nodes], {
      lazyConnect: true,
      clusterRetryStrategy: () => null,
      retryDelayOnFailover: 0,
      slotsRefreshTimeout: CONNECT_TIMEOUT_MS,
      // Certificates name hosts, not their addresses.
      dnsLookup: (host, found) => found(null, host),
      redisOptions: options,
    });
    await connect(cluster);
    nodes = cluster
      .nodes()
      .map(({ options: { host = address.host, port = address.port } }) => ({ host, port }));
    return cluster;
  };
}

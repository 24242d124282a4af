import { hostname } from "node:os";
import { Cluster, type Redis } from "ioredis";
import type { NodeInfo } from "../../functions/cloud.js";
import type { Logger, Push, PushOutcome } from "../../functions/ports.js";
import { RedisConnection } from "../../functions/store/redis/connection.js";
import { redisDialer, type RedisClient } from "../../functions/store/redis/dial.js";
import type { Store } from "../../functions/store/store.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { SocketGateway } from "./gateway/socket-gateway.js";

export interface PeersOptions {
  nodeId: string;
  gateway: SocketGateway;
  store: Store;
  log: Logger;
  /** Without it this node is the only one. */
  redis?: { url: string; prefix: string };
}

const NODES = "nodes";
const BEAT_MS = 2000;
const LEASE_MS = 4 * BEAT_MS;

/**
 * The nodes that share one Redis. Each listens on a channel of its own, and a connection's id starts with
 * its node's, so a push goes straight to where the socket is.
 */
export class Peers implements Push {
  readonly #startedAt = new Date().toISOString();
  readonly #publisher: RedisConnection | undefined;
  #subscriber: Redis | undefined;
  #hasHeardItself = false;
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(private readonly options: PeersOptions) {
    this.#publisher = options.redis && new RedisConnection(redisDialer(options.redis));
  }

  async start(): Promise<void> {
    if (!this.#publisher) return;
    await this.#beat();
    const next = (): void => {
      if (this.#isStopped) return;
      const warn = (error: unknown): void =>
        this.options.log.warn("This node cannot reach Redis.", { error });
      this.#timer = setTimeout(() => void this.#beat().catch(warn).then(next), BEAT_MS);
    };
    next();
  }

  async nodes(): Promise<NodeInfo[]> {
    if (!this.#publisher) return [this.#self()];
    return (await this.options.store.members(NODES)).map(({ value }) => JSON.parse(value) as NodeInfo);
  }

  send(connectionId: string, frame: string): Promise<PushOutcome> {
    return this.#isHere(connectionId)
      ? this.options.gateway.send(connectionId, frame)
      : this.#forward(connectionId, frame);
  }

  async close(connectionId: string): Promise<void> {
    if (this.#isHere(connectionId)) return this.options.gateway.close(connectionId);
    if ((await this.#forward(connectionId, "")) === "throttled") {
      throw new SkerryError("unavailable", "The node that holds a connection did not answer. Try again.");
    }
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    this.#subscriber?.disconnect();
    this.#publisher?.close();
    // If this fails, the lease runs out.
    if (this.#subscriber) await this.options.store.removeMembers(NODES, [this.options.nodeId]).catch(() => 0);
  }

  #self(): NodeInfo {
    const { nodeId: id, gateway } = this.options;
    return { id, hostname: hostname(), startedAt: this.#startedAt, connections: gateway.size };
  }

  #isHere(connectionId: string): boolean {
    return !this.#publisher || connectionId.startsWith(this.options.nodeId);
  }

  #channel(nodeId: string): string {
    return `${this.options.redis?.prefix}:node:${nodeId}`;
  }

  /** An empty frame asks for the connection to be closed. */
  async #forward(connectionId: string, frame: string): Promise<PushOutcome> {
    const [nodeId = ""] = connectionId.split(".");
    if (await this.#publish(nodeId, `${connectionId} ${frame}`)) return "sent";
    return (await this.nodes()).some(({ id }) => id === nodeId) ? "throttled" : "gone";
  }

  /** Says whether the node was listening. In a cluster only the sharded commands can tell. */
  async #publish(nodeId: string, message: string): Promise<boolean> {
    const channel = this.#channel(nodeId);
    const publish = (client: RedisClient): Promise<unknown> =>
      client instanceof Cluster ? client.spublish(channel, message) : client.publish(channel, message);
    return Boolean(await this.#publisher?.run(publish));
  }

  /** Renews the node's lease, and subscribes anew unless the message it last sent itself has arrived. */
  async #beat(): Promise<void> {
    const { nodeId, store } = this.options;
    if (!this.#hasHeardItself) await this.#publisher?.run((client) => this.#subscribe(client));
    this.#hasHeardItself = false;
    await this.#publish(nodeId, "");
    await store.putMember(NODES, { id: nodeId, value: JSON.stringify(this.#self()) }, { ttlMs: LEASE_MS });
  }

  async #subscribe(client: RedisClient): Promise<void> {
    const channel = this.#channel(this.options.nodeId);
    let server = client as Redis | undefined;
    if (client instanceof Cluster) {
      const [owner] = client.slots[await client.cluster("KEYSLOT", channel)] ?? [];
      server = client.nodes("master").find(({ options: { host, port } }) => `${host}:${port}` === owner);
    }
    if (!server || this.#isStopped) throw new Error("No Redis node serves this node's channel.");
    this.#subscriber?.disconnect();
    const subscriber = (this.#subscriber = server.duplicate({
      enableOfflineQueue: true,
      retryStrategy: null,
    }));
    // Whatever goes wrong with it shows at the next beat.
    subscriber.on("error", () => {});
    subscriber.on(client instanceof Cluster ? "smessage" : "message", (_: string, message: string) =>
      this.#receive(message),
    );
    await (client instanceof Cluster ? subscriber.ssubscribe(channel) : subscriber.subscribe(channel));
  }

  #receive(message: string): void {
    const { gateway, log } = this.options;
    const space = message.indexOf(" ");
    if (space < 0) return void (this.#hasHeardItself = true);
    const [connectionId, frame] = [message.slice(0, space), message.slice(space + 1)];
    const done = frame ? gateway.send(connectionId, frame) : gateway.close(connectionId);
    done.catch((error: unknown) => log.warn("A push from another node failed.", { error }));
  }
}

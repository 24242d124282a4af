import type { Position, Upload } from "../../shared/feed/batch.js";
import { Emitter } from "../../shared/flow/emitter.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { Connection, type ConnectionOptions } from "../uplink/connection.js";
import type { Link } from "../uplink/link.js";
import type { Links } from "./links.js";
import type { Route } from "./settings.js";

// Spares a burst of messages a handshake each.
const LINGER_MS = 60_000;

/**
 * Sends each message over a link of its route. Where that is not the link in use, it opens a second
 * connection for the while, so that readings never follow a message on to a dearer link.
 */
export class Detour extends Emitter<{ open: [] }> {
  readonly #side = new Connection();
  #waiting: Route | undefined;
  #sending: Route | undefined;
  #idle: NodeJS.Timeout | undefined;

  constructor(
    private readonly links: Links,
    private readonly main: Connection,
  ) {
    super();
    this.#side.use(undefined);
  }

  async run(options: ConnectionOptions, signal: AbortSignal): Promise<void> {
    const check = (): void => {
      // An upload has no deadline, so it is this that takes it off a link that has failed.
      if (this.#sending) this.#connectionFor(this.#sending);
      if (this.#waiting && this.#connectionFor(this.#waiting)) {
        this.#waiting = undefined;
        this.emit("open");
      }
    };
    this.links.on("change", check).follow(this.#side.on("online", check));
    await this.#side.run(options, signal);
    this.links.off("change", check);
    clearTimeout(this.#idle);
  }

  /** The route that binds a message, as the outbox stores it. */
  routeOf(block: Uint8Array): Route | undefined {
    if (!this.links.isRouting) return undefined;
    const { route } = JSON.parse(new TextDecoder().decode(block)) as { route: string };
    return route === "private" || route === "public" ? route : undefined;
  }

  /** Rejects while the route has no link, and then emits "open" once it has. */
  async upload(input: Upload, route: Route): Promise<Position> {
    const connection = this.#connectionFor(route);
    this.#waiting = connection ? undefined : route;
    if (!connection) throw new SkerryError("unavailable", `No ${route} link is connected.`);
    this.#sending = route;
    return connection.call<Position>("upload", input).finally(() => (this.#sending = undefined));
  }

  #connectionFor(route: Route): Connection | undefined {
    const link: Link | undefined = this.links.linkFor(route);
    clearTimeout(this.#idle);
    this.#idle = setTimeout(() => (this.#side.use(undefined), this.links.release()), LINGER_MS).unref();
    const isMain = link === this.main.link;
    // A side link that has failed, or has become the main one, is given up.
    if (!isMain || this.#side.link?.name === link?.name) this.#side.use(isMain ? undefined : link);
    const connection = isMain ? this.main : this.#side;
    return connection.isOnline ? connection : undefined;
  }
}

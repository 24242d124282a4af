import { Agent as HttpAgent, type ClientRequestArgs } from "node:http";
import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";

/** A way to the cloud. */
export interface Link {
  name: string;
  /** Opens each TCP connection. TLS runs on top, so the socket's counters include it. Default: `net.connect`. */
  dial?(host: string, port: number): Socket;
  /** Readings wait for another link. Events, messages and commands still pass. Default false. */
  holdsReadings?: boolean;
}

/** Wherever the system's routes lead. */
export const DEFAULT_LINK: Link = { name: "default" };

export function dialOver(link: Link, host: string, port: number): Socket {
  return link.dial?.(host, port) ?? connect({ host, port });
}

// A resumed TLS session spares a metered link the certificates, which are most of a handshake.
const tlsSessions = new Map<string, Buffer>();

/** Makes HTTP and WebSocket requests to one address go over a link. */
export class LinkAgent extends HttpAgent {
  readonly protocol: string;
  readonly defaultPort: number;
  readonly #link: Link;

  constructor(link: Link, url: string) {
    super({ keepAlive: true });
    this.#link = link;
    [this.protocol, this.defaultPort] = /^(https|wss):/i.test(url) ? ["https:", 443] : ["http:", 80];
  }

  override createConnection(target: ClientRequestArgs): Socket {
    const [host, port] = [target.host as string, Number(target.port)];
    const socket = dialOver(this.#link, host, port);
    if (this.protocol === "http:") return socket;
    const [place, servername] = [`${host}:${port}`, isIP(host) ? undefined : host];
    return connectTls({ socket, host, servername, session: tlsSessions.get(place) })
      .on("session", (session) => tlsSessions.set(place, session))
      .on("error", () => tlsSessions.delete(place));
  }
}

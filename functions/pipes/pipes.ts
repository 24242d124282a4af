import { otherSide, parseRoute, type Parcel, type Route, type Side } from "../../shared/pipe/packet.js";
import { Path } from "../../shared/pipe/path.js";
import type { Pipe } from "../../shared/pipe/pipe.js";
import { Switchboard } from "../../shared/pipe/switchboard.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import type { Cloud } from "../cloud.js";
import { Directory, type Listener } from "./directory.js";
import { LOG_ADDRESS, PUSH_ADDRESS, postToLog, storeInbox, type Inbox } from "./inbox.js";
import { sealRoute } from "./routes.js";

// How long a client whose socket has closed is expected back: by a new pipe, and by one under way.
const NEW_GRACE_MS = 1500;
const GRACE_MS = { tunnel: 5000, fetch: 5000, shell: 60_000 };
const RETRY_MS = 100;
const KNOWN_PATHS = 10_000;
const OFFLINE = { isOffline: true };

function offline({ kind, name }: Pick<Route, "kind" | "name">, side: Side = "listener"): SkerryError {
  const what = kind === "shell" ? `The device ${name}` : `The tunnel ${name}`;
  return new SkerryError("unavailable", `${side === "listener" ? what : "The caller"} is offline.`, {
    data: OFFLINE,
  });
}

/** A pipe of which this function is one end. */
export interface OwnPipe {
  pipe: Pipe;
  route: string;
  /** Resolves once the pipe is over and nothing of it is still running. */
  settled: Promise<void>;
}

/** The cloud's part in pipes: it passes packets on without keeping them, and can itself be one end. */
export class Pipes {
  readonly directory: Directory;
  readonly #inbox: Inbox;
  readonly #paths = new Map<string, Path>();
  /** What each of this function's own pipes adds to the packets that open it, and is still sending. */
  readonly #own = new Map<string, { caller?: string; sending: Set<Promise<void>> }>();
  readonly #switchboard = new Switchboard({
    send: (parcel) => this.#send(parcel),
    pathOf: (route) => this.#pathTo(route.kind === "fetch" ? route.dialer : route.listener),
  });
  readonly #receive = (parcel: Parcel): void => this.#switchboard.receive(parcel);

  constructor(private readonly cloud: Omit<Cloud, "pipes">) {
    this.directory = new Directory(cloud);
    this.#inbox = cloud.inbox ?? storeInbox(cloud.store, cloud.log);
  }

  /** Throws `unavailable` if it is known that nothing would answer. */
  async checkReachable(listener: Listener): Promise<void> {
    const end = listener.until > Date.now() ? await this.directory.ends.get(listener.address) : undefined;
    if (!end || Date.now() - (end.goneAt ?? Infinity) > NEW_GRACE_MS) throw offline(listener);
  }

  /** Says whether the packet was sent. Throws `unavailable` once the other end is no longer expected back. */
  async forward(route: Route, parcel: Parcel): Promise<boolean> {
    const { store, courier } = this.cloud;
    const side = otherSide(parcel.from);
    const [address, message] = [route[side], JSON.stringify({ t: "packet", ...parcel })];
    if (address.startsWith(LOG_ADDRESS)) return postToLog(store, address, message).then(() => true);
    if (address.startsWith(PUSH_ADDRESS)) {
      if ((await courier.hint(address.slice(PUSH_ADDRESS.length), message)) !== "gone") return true;
      throw offline(route, "dialer");
    }
    const end = await this.directory.ends.get(address);
    if (end && !end.goneAt) {
      if ((await courier.hint(end.connectionId, message)) !== "gone") return true;
      await this.directory.disconnected(end.connectionId);
      return false;
    }
    // A pipe that is opening may have been accepted, if its first answer was lost with the socket.
    const graceMs = parcel.packet.open ? NEW_GRACE_MS : GRACE_MS[route.kind];
    if (Date.now() - (end?.goneAt ?? 0) > graceMs) throw offline(route, side);
    return false;
  }

  /** Makes a pipe between this function, on the given side, and a client. */
  async open(
    side: Side,
    peer: Pick<Listener, "name" | "address"> & Pick<Route, "kind">,
    caller?: string,
  ): Promise<OwnPipe> {
    const inbox = this.#inbox(this.#receive);
    const [dialer, listener] =
      side === "dialer" ? [inbox.address, peer.address] : [peer.address, inbox.address];
    const route = await sealRoute(this.cloud.secrets, { ...peer, dialer, listener }).catch(async (error) => {
      await inbox.close();
      throw error;
    });
    const sending = new Set<Promise<void>>();
    this.#own.set(route, { caller, sending });
    const pipe = this.#switchboard.open(route, side);
    const settled = pipe.over.then(async () => {
      await Promise.all([...sending, inbox.close()]);
      this.#own.delete(route);
    });
    return { pipe, route, settled };
  }

  #send(parcel: Parcel): void {
    const own = this.#own.get(parcel.route);
    const pipe = this.#switchboard.find(parcel.route, parcel.from);
    const caller = parcel.packet.open ? own?.caller : undefined;
    const sent = this.forward(parseRoute(parcel.route), { ...parcel, caller })
      .then((isSent) => {
        // Watches closely for a client that is reconnecting. One packet of a flight is enough to start that.
        if (!isSent && pipe && own?.sending.size === 1) setTimeout(() => pipe.probe(), RETRY_MS).unref();
      })
      .catch((error: unknown) => {
        if (isOffline(error)) pipe?.abort(error);
        else this.cloud.log.warn("A pipe's packet was not sent; it will be sent again.", { error });
      })
      .finally(() => own?.sending.delete(sent));
    own?.sending.add(sent);
  }

  #pathTo(address: string): Path {
    if (this.#paths.size >= KNOWN_PATHS) this.#paths.clear();
    const path = this.#paths.get(address) ?? new Path();
    this.#paths.set(address, path);
    return path;
  }
}

/** As opposed to a store that is unavailable, which a pipe outlasts. */
export function isOffline(error: unknown): error is SkerryError {
  return error instanceof SkerryError && error.data === OFFLINE;
}

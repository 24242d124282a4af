import { otherSide, parseRoute, type Packet, type Parcel, type Route, type Side } from "./packet.js";
import type { Path } from "./path.js";
import { Pipe } from "./pipe.js";

export interface SwitchboardOptions {
  send(parcel: Parcel): void;
  pathOf(route: Route): Path;
  /** Gets each pipe that is dialled to this party, exactly once. */
  accept?(pipe: Pipe, call: Route & Pick<Parcel, "route" | "caller">): void;
}

// A shell may idle for hours on a metered link. A request is someone waiting.
const PROBE_MS = { shell: 20_000, tunnel: 4000, fetch: 4000 };

// Pipes that are over are remembered this long, within a bound on memory.
const [REMEMBERED_MS, REMEMBERED_PIPES] = [90_000, 20_000];

/** The route's seal tells pipes apart, and the side tells the two ends of a party that dials itself. */
const keyOf = (route: string, side: Side): string => side[0] + route.slice(route.lastIndexOf(" "));

/** All the pipes of one party. */
export class Switchboard {
  readonly #pipes = new Map<string, Pipe>();
  readonly #past = new Map<string, { farewell: Packet; at: number; overAt: number }>();
  /** A pipe made no later than this may have been forgotten, and so is never accepted. */
  #forgottenUpTo = 0;

  constructor(private readonly options: SwitchboardOptions) {}

  get pipes(): Pipe[] {
    return [...this.#pipes.values()];
  }

  find(route: string, side: Side): Pipe | undefined {
    return this.#pipes.get(keyOf(route, side));
  }

  open(route: string, side: Side): Pipe {
    const [key, fields] = [keyOf(route, side), parseRoute(route)];
    const pipe = new Pipe({
      path: this.options.pathOf(fields),
      isDialer: side === "dialer",
      probeMs: PROBE_MS[fields.kind],
      send: (packet) => this.options.send({ route, from: side, packet }),
      onOver: (farewell) => this.#remember(key, farewell, fields.at),
    });
    this.#pipes.set(key, pipe);
    return pipe;
  }

  receive({ route, from, packet, caller }: Parcel): void {
    const side = otherSide(from);
    const key = keyOf(route, side);
    const known = this.#pipes.get(key);
    if (known) return known.receive(packet);

    const { send, accept } = this.options;
    const past = this.#past.get(key);
    if (past) return void (packet.stamp !== undefined && send({ route, from: side, packet: past.farewell }));
    const fields = parseRoute(route);
    if (!accept || side === "dialer" || fields.at <= this.#forgottenUpTo) return;
    // A reset may overtake the packet that opens its pipe.
    if (packet.reset) return this.#remember(key, { reset: packet.reset }, fields.at);
    if (!packet.open) return;
    const pipe = this.open(route, side);
    pipe.receive(packet);
    accept(pipe, { ...fields, route, caller });
  }

  #remember(key: string, farewell: Packet, at: number): void {
    const now = performance.now();
    this.#pipes.delete(key);
    this.#past.set(key, { farewell, at, overAt: now });
    for (const [oldest, past] of this.#past) {
      if (this.#past.size <= REMEMBERED_PIPES && now - past.overAt < REMEMBERED_MS) break;
      this.#past.delete(oldest);
      this.#forgottenUpTo = Math.max(this.#forgottenUpTo, past.at);
    }
  }
}

import type { Socket } from "node:net";
import { join } from "node:path";
import { SkerryError } from "../../shared/protocol/errors.js";
import { every } from "../peripherals/schedule.js";
import { COSTLY_BYTES } from "../uplink/attempts.js";
import type { Link } from "../uplink/link.js";
import { reach } from "../uplink/sign-in.js";
import { dial } from "./dial.js";
import { Health, type LinkState } from "./health.js";
import { addressOf } from "./interfaces.js";
import { Meter, type Usage } from "./meter.js";
import { Pppd, type PppdStatus } from "./pppd.js";
import { RouteKeeper } from "./routes.js";
import type { FailoverConfig, LinkConfig, Route } from "./settings.js";

export interface LinkStatus extends Usage {
  state: LinkState;
  route: Route;
  address: string | undefined;
  fault: string | undefined;
  pppd: PppdStatus | undefined;
}

export interface PathwayOptions {
  cloud: string;
  data: string;
  timing: Required<FailoverConfig>;
  report(error: unknown): void;
}

// A call can stay up and carry nothing. But it may be the cloud that is down, so redials are rare.
const REDIAL_AFTER_RETRIES = 15;

/** One configured link, with all that keeps it usable: its pppd, its routes, its health and its meter. */
export class Pathway {
  readonly health: Health;
  readonly meter: Meter;
  readonly route: Route;
  readonly #options: PathwayOptions;
  readonly #routes: RouteKeeper | undefined;
  readonly #pppd: Pppd | undefined;
  #address: string | undefined;
  #links!: { open: Link; holding: Link };
  #lastSocket: Socket | undefined;
  #lastGoodAt = performance.now();

  constructor(
    readonly name: string,
    readonly config: LinkConfig,
    index: number,
    options: PathwayOptions,
  ) {
    this.#options = options;
    this.route = config.route ?? "public";
    this.meter = new Meter(config.interface);
    const wasCostly = (): boolean => (this.#lastSocket?.bytesRead ?? 0) >= COSTLY_BYTES;
    this.health = new Health((signal) => this.#probe(signal), options.timing, wasCostly).on(
      "failed",
      (fault) => options.report(new SkerryError("link_down", `The link ${name} is down. ${fault}`)),
    );
    if (config.interface && config.keepRoutes !== false) this.#routes = new RouteKeeper(config, index);
    if (config.pppd)
      this.#pppd = new Pppd(config.pppd, join(options.data, `pppd-${name}.json`), options.report);
    this.#bind(config.interface && addressOf(config.interface));
  }

  /** The same object until the address changes, since a new one makes the agent reconnect. */
  link(holdsReadings = false): Link {
    return holdsReadings ? this.#links.holding : this.#links.open;
  }

  async run(signal: AbortSignal): Promise<void> {
    await Promise.all([
      this.health.run(signal),
      this.#pppd?.run(signal),
      every(this.#options.timing.retryMs, signal, () => this.#keepRoutes()),
    ]);
    await this.#routes?.remove();
  }

  /** Looks at all that can be seen without sending a byte. */
  inspect(): void {
    const { timeoutMs, retryMs } = this.#options.timing;
    this.meter.sample();
    if (this.meter.hasStalled(timeoutMs) && this.health.state !== "down") this.health.doubt();
    const address = this.config.interface && addressOf(this.config.interface);
    if (address !== this.#address) {
      this.#bind(address);
      if (address) void this.#keepRoutes();
      this.health.retry();
    }
    if (this.health.state !== "down") this.#lastGoodAt = performance.now();
    else if (performance.now() - this.#lastGoodAt > REDIAL_AFTER_RETRIES * retryMs) {
      this.#lastGoodAt = performance.now();
      this.#pppd?.hangUp();
    }
  }

  status(): LinkStatus {
    const { state, fault } = this.health;
    const [address, pppd] = [this.#address, this.#pppd?.status()];
    return { state, route: this.route, address, fault, ...this.meter.usage, pppd };
  }

  #bind(address: string | undefined): void {
    this.#address = address;
    const open: Link = {
      name: this.name,
      dial: (host, port) => (this.#lastSocket = this.meter.watch(dial(this.config, address, host, port))),
    };
    // Without its address a socket would leave by the default route, so the last one stays until there is another.
    if (address || !this.#links) this.#links = { open, holding: { ...open, holdsReadings: true } };
  }

  async #keepRoutes(): Promise<void> {
    if (this.#address) await this.#routes?.keep(this.#address).catch(this.#options.report);
  }

  async #probe(signal: AbortSignal): Promise<void> {
    const { cloud, timing } = this.#options;
    if (this.config.interface && !this.#address) {
      throw new Error(`${this.config.interface} is missing, has no carrier or has no IPv4 address.`);
    }
    // A probe that left by another interface would prove nothing about this one.
    if (this.#address) await this.#routes?.keep(this.#address);
    await reach(cloud, this.link(), timing.timeoutMs, signal);
  }
}

import { isIPv4 } from "node:net";
import { Semaphore } from "../../shared/flow/semaphore.js";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { splitHostPort } from "../peripherals/transports.js";
import { outputOf } from "../system/programs.js";
import type { LinkConfig } from "./settings.js";

interface KernelRoute {
  dst: string;
  gateway?: string;
  dev?: string;
  /** Absent for the main table. */
  table?: string;
  metric?: number;
}

// Clear of the tables that distributions and VPNs use, and ahead of the main table's rule, which is 32766.
const FIRST_TABLE = 21_000;

const ip = (...args: string[]): Promise<string> => outputOf("ip", ["-4", ...args]);
const list = async <Entry>(...args: string[]): Promise<Entry[]> =>
  JSON.parse((await ip("-json", ...args)) || "[]") as Entry[];
const describe = ({ dst, gateway, dev }: KernelRoute): string[] => [
  dst,
  ...(gateway ? ["via", gateway, "onlink"] : []),
  "dev",
  dev as string,
];

/**
 * Linux routes by destination, whatever address a socket is bound to. So each link gets a table that leads only
 * out of its interface, and a rule that sends its address's packets there. The default route is left alone.
 */
export class RouteKeeper {
  readonly #link: LinkConfig;
  readonly #table: string;
  readonly #turns = new Semaphore(1);

  /** `index` tells this link's table from the others'. */
  constructor(link: LinkConfig, index: number) {
    this.#link = link;
    this.#table = String(FIRST_TABLE + index);
  }

  /** Puts back whatever is missing. The kernel drops an interface's routes whenever it goes down. */
  async keep(address: string): Promise<void> {
    try {
      await this.#turns.run(() => this.#arrange(address));
    } catch (cause) {
      const cure = 'Give the agent CAP_NET_ADMIN and iproute2, or set "keepRoutes": false';
      const message = `Cannot keep the routes of ${this.#link.interface}: ${messageOf(cause)}. ${cure}.`;
      throw new SkerryError("route_failed", message, { cause });
    }
  }

  async remove(): Promise<void> {
    await this.#turns.run(() => this.#arrange(undefined)).catch(() => {});
  }

  async #arrange(address: string | undefined): Promise<void> {
    const table = this.#table;
    const routes = await list<KernelRoute>("route", "show", "table", "all");
    const inMain = routes.filter((route) => !route.table);
    const ours = inMain.filter(({ metric }) => String(metric) === table);
    const wanted = address ? this.#wanted(inMain.filter((route) => !ours.includes(route))) : undefined;
    const inTable = routes.filter((route) => route.table === table);
    await this.#replace(inTable, wanted?.inTable ?? [], ["table", table]);
    await this.#replace(ours, wanted?.inMain ?? [], ["metric", table]);

    const rules = (await list<{ src: string; table?: string }>("rule")).filter(
      (rule) => rule.table === table,
    );
    for (const { src } of rules) if (src !== address) await ip("rule", "del", "from", src, "table", table);
    if (address && !rules.some(({ src }) => src === address)) {
      await ip("rule", "add", "from", address, "table", table, "priority", table);
    }
  }

  #wanted(main: KernelRoute[]): { inTable: KernelRoute[]; inMain: KernelRoute[] } {
    const { interface: dev, via, gateway = "" } = this.#link;
    const own = main.filter((route) => route.dev === dev);
    const router = via ?? own.find(({ dst }) => dst === "default")?.gateway;
    const near = own.filter(({ dst }, i) => dst !== "default" && own.findIndex((r) => r.dst === dst) === i);
    const host = splitHostPort(gateway)?.host ?? "";
    return {
      inTable: [...near, { dst: "default", gateway: router, dev }],
      // So that other programs on the device reach the gateway too.
      inMain: isIPv4(host) ? [{ dst: host, gateway: router, dev }] : [],
    };
  }

  async #replace(present: KernelRoute[], wanted: KernelRoute[], place: string[]): Promise<void> {
    const notIn = (others: KernelRoute[]) => (route: KernelRoute) =>
      !others.some((other) => describe(other).join() === describe(route).join());
    for (const { dst } of present.filter(notIn(wanted))) await ip("route", "del", dst, ...place);
    for (const route of wanted.filter(notIn(present))) {
      await ip("route", "replace", ...describe(route), ...place);
    }
  }
}

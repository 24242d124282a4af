import { setMaxListeners } from "node:events";
import { join } from "node:path";
import type { RemoteConfig } from "../../shared/fleet/config.js";
import { Emitter } from "../../shared/flow/emitter.js";
import { hasCode, messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { loadState, saveState } from "../files/durable.js";
import type { Part } from "../part.js";
import { every } from "../peripherals/schedule.js";
import type { ProblemSource } from "../problems.js";
import type { Connection } from "../uplink/connection.js";
import type { Link } from "../uplink/link.js";
import type { Usage } from "./meter.js";
import { Pathway, type LinkStatus } from "./pathway.js";
import { FAILOVER_DEFAULTS, type LinkSettings, type Route } from "./settings.js";

const INSPECT_MS = 1000;
// Spares the flash. A power cut loses at most this much of the count.
const SAVE_MS = 10 * 60_000;
// A firewall may pass a probe and still refuse the socket.
const FAILED_CONNECTS = 4;

type LinkChanges = NonNullable<RemoteConfig["links"]>[string];

/** The part "links": keeps the agent on the cheapest link that works. */
export class Links extends Emitter<{ change: [] }> implements Part {
  readonly name = "links";
  readonly #pathways: Pathway[];
  readonly #primaryRoute: Route;
  /** Best first. */
  #usable: Pathway[] = [];
  #changes = new Map<string, LinkChanges>();
  readonly #usageFile: string;
  readonly #stopping = new AbortController();
  readonly #failedConnects = new Map<Pathway, number>();
  #work: Promise<unknown> | undefined;
  #inUse: Pathway | undefined;
  #holdingSince: number | undefined;
  /** A route whose messages need another link than the one in use. */
  #sideRoute: Route | undefined;

  constructor(
    config: LinkSettings & { cloud: string; data: string },
    private readonly connection: Connection,
    private readonly report: (error: unknown, source: ProblemSource) => void,
  ) {
    super();
    const { cloud, data, links = {}, primaryRoute = "public" } = config;
    const timing = { ...FAILOVER_DEFAULTS, ...config.failover };
    this.#primaryRoute = primaryRoute;
    this.#usageFile = join(data, "links.json");
    this.#pathways = Object.entries(links).map(([name, link], index) => {
      const tell = (error: unknown): void => report(error, { part: `links.${name}` });
      return new Pathway(name, link, index, { cloud, data, timing, report: tell });
    });
    this.overlay(new Map());
    setMaxListeners(0, this.#stopping.signal);
  }

  /** Whether it is running with links of both routes, so that a message's route can make a difference. */
  get isRouting(): boolean {
    return !!this.#work && new Set(this.#pathways.map(({ route }) => route)).size > 1;
  }

  async start(): Promise<void> {
    const { signal } = this.#stopping;
    const saved = await loadState<{ usage: Record<string, Usage> }>(this.#usageFile).catch((error) => {
      if ((error as SkerryError).code !== "damaged") throw error;
      const message = `${this.#usageFile} is damaged, so the links' bytes are counted from zero.`;
      return void this.report(new SkerryError("usage_reset", message), { part: this.name });
    });
    for (const { name, meter, health } of this.#pathways) {
      if (saved?.usage && Object.hasOwn(saved.usage, name)) meter.usage = saved.usage[name] as Usage;
      health.on("change", () => this.#choose());
    }
    this.follow(this.connection);
    this.#work = Promise.all([
      ...this.#pathways.map((pathway) => pathway.run(signal)),
      every(INSPECT_MS, signal, async () => {
        for (const pathway of this.#pathways) pathway.inspect();
        this.#choose();
      }),
      every(SAVE_MS, signal, () => this.#save()),
    ]);
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    if (!this.#work) return;
    await this.#work;
    for (const { meter } of this.#pathways) meter.sample();
    await this.#save();
  }

  status(): Record<string, LinkStatus> {
    return Object.fromEntries(this.#pathways.map((pathway) => [pathway.name, pathway.status()]));
  }

  /** Lays the cloud's config over the links', in place of all changes before. */
  overlay(changes: Map<string, LinkChanges>): void {
    const cost = ({ name, config }: Pathway): number => changes.get(name)?.cost ?? config.cost ?? 0;
    const rank = ({ route }: Pathway): number => Number(route !== this.#primaryRoute);
    this.#changes = changes;
    this.#usable = this.#pathways
      .filter(({ name }) => changes.get(name)?.enabled !== false)
      .sort((a, b) => cost(a) - cost(b) || rank(a) - rank(b));
    if (this.#work) this.#choose();
  }

  /** Takes a connection's fortunes as news of the link that it is on. */
  follow(connection: Connection): void {
    const pathway = (): Pathway | undefined =>
      this.#pathways.find(({ name }) => name === connection.link?.name);
    connection.on("online", () => this.#failedConnects.delete(pathway() as Pathway));
    connection.on("offline", (cause) => {
      const suspect = pathway();
      // Neither our own hanging up nor a cloud that refuses the device is the link's fault.
      if (!suspect || (cause instanceof SkerryError && !hasCode(cause, "unavailable", "not_found"))) return;
      const failures = ((this.#failedConnects.get(suspect) ?? 0) + 1) % FAILED_CONNECTS;
      this.#failedConnects.set(suspect, failures);
      if (!failures)
        suspect.health.fail(`The relay cannot be reached${cause ? `: ${messageOf(cause)}` : "."}`);
      // One loss is the routine end of a socket. A second is a failed attempt.
      else if (failures > 1) suspect.health.doubt();
    });
  }

  /**
   * The link for messages of a route, or `undefined` while they must wait. A link that is looked for here is
   * watched until `release`.
   */
  linkFor(route: Route): Link | undefined {
    if (!this.#inUse || this.#inUse.route === route) return this.connection.link;
    this.#sideRoute = route;
    const candidates = this.#usable.filter((pathway) => pathway.route === route);
    for (const pathway of this.#rank(candidates).watched) pathway.health.want(true);
    const { best, isPending } = this.#rank(candidates);
    if (best || isPending) return best?.link();
    // What may cross the public network may cross a private one, but not the reverse.
    return route === "public" ? this.connection.link : undefined;
  }

  release(): void {
    this.#sideRoute = undefined;
  }

  /** The first that works, and all that must be watched to know that it is the first. */
  #rank(candidates: Pathway[]): { best?: Pathway; watched: Pathway[]; isPending?: boolean } {
    for (const [index, pathway] of candidates.entries()) {
      const { state } = pathway.health;
      const watched = candidates.slice(0, index + 1);
      if (state === "standby") return { watched, isPending: true };
      if (state === "working" || (state === "recovering" && pathway === this.#inUse)) {
        return { best: pathway, watched };
      }
    }
    return { best: candidates.find(({ health }) => health.state === "recovering"), watched: candidates };
  }

  #choose(): void {
    if (this.#stopping.signal.aborted) return;
    const { best, watched } = this.#rank(this.#usable);
    const side = this.#rank(this.#usable.filter(({ route }) => route === this.#sideRoute));
    for (const each of this.#pathways)
      each.health.want(watched.includes(each) || side.watched.includes(each));
    this.#inUse = best;
    this.connection.use(best?.link(this.#holdsReadings(best)));
    this.emit("change");
  }

  #holdsReadings({ name, config }: Pathway): boolean {
    const { holdReadings, holdAtMostMs = Infinity } = { ...config, ...this.#changes.get(name) };
    this.#holdingSince = holdReadings ? (this.#holdingSince ?? performance.now()) : undefined;
    return this.#holdingSince !== undefined && performance.now() - this.#holdingSince < holdAtMostMs;
  }

  async #save(): Promise<void> {
    const usage = Object.fromEntries(this.#pathways.map(({ name, meter }) => [name, meter.usage]));
    await saveState(this.#usageFile, { usage }).catch((error) => this.report(error, { part: this.name }));
  }
}

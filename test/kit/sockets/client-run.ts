import { setImmediate } from "node:timers/promises";
import { sleep } from "../../../shared/flow/timing.js";
import { messageOf } from "../../../shared/protocol/errors.js";
import { fail, within } from "../deadline.js";
import { Inbox } from "../inbox.js";
import { latest, matches, show, type Match } from "../matching.js";
import type { Barriers } from "./barriers.js";
import type { Connection, Dial } from "./connection.js";
import type { ScriptedClient } from "./scripted-client.js";

interface Received {
  event: string;
  data: unknown[];
}

/** What the clients of one run share. */
export interface Run {
  barriers: Barriers;
  timeoutMs: number;
  /** Aborts with the first failure, or at the end. */
  over: AbortController;
  /** Resolves once every script has come to its end. */
  performed: Promise<void>;
}

const fitting = (event: string, match: Match | undefined) => (received: Received) =>
  received.event === event && matches(match, ...received.data);

const shown = (data: unknown[]): string => data.map(show).join(", ") || "no value";

/** One script as it is carried out. */
export class ClientRun {
  connection!: Connection;
  readonly #inbox = new Inbox<Received>();
  /** The place after the event that was last waited for, in each order that the server keeps. */
  readonly #places = new Map<string, number>();
  readonly #emits: Promise<unknown>[] = [];
  readonly #background: Promise<unknown>[] = [];
  readonly #over: Promise<never>;

  constructor(
    private readonly client: ScriptedClient,
    private readonly run: Run,
  ) {
    const { signal } = run.over;
    signal.addEventListener("abort", () => this.#inbox.end(signal.reason));
    this.#over = new Promise((_, reject) => signal.addEventListener("abort", () => reject(signal.reason)));
    this.#over.catch(() => {});
  }

  async connect(dial: Dial, url: string, options: object): Promise<void> {
    const { url: own = url, options: added } = this.client;
    const dialling = dial(
      own,
      { ...options, ...added },
      {
        signal: this.run.over.signal,
        receive: (event, ...data) => this.#inbox.add({ event, data }),
        fail: (error) => this.#failed("between steps", error),
      },
    ).then((connection) => (this.client.connection = (this.connection = connection).raw));
    await this.inTime(dialling).catch((error: unknown) => this.#failed(`to connect to ${own}`, error));
  }

  /** Never rejects: a failure ends the whole run. */
  async perform(): Promise<void> {
    for (const [index, step] of this.client.steps.entries()) {
      if (this.run.over.signal.aborted) break;
      const running = (async () => step.run(this))().catch((error: unknown) =>
        this.#failed(`at step ${index + 1}, ${step.text}`, error),
      );
      if (step.isBackground) this.#background.push(running);
      else await running;
    }
    await Promise.allSettled(this.#emits);
  }

  /** Resolves once the steps that went on in the background have ended too. */
  async finish(): Promise<void> {
    await Promise.all(this.#background);
  }

  get skerry(): NonNullable<Connection["skerry"]> {
    return (
      this.connection.skerry ??
      fail("Only Skerry has this. With Socket.IO, emit the event that your server expects.")
    );
  }

  inTime<Result>(
    work: Promise<Result>,
    timeoutMs = this.run.timeoutMs,
    why = (): string => "",
  ): Promise<Result> {
    return within(timeoutMs, Promise.race([work, this.#over]), () =>
      fail(`It did not finish in ${timeoutMs} ms.${why()}`),
    );
  }

  emit(event: string, data: unknown[]): Promise<unknown> {
    const emitting = this.inTime(this.connection.emit(event, data));
    this.#emits.push(emitting);
    return emitting;
  }

  call(route: string, input: unknown, timeoutMs = this.run.timeoutMs): Promise<unknown> {
    return this.inTime(this.connection.call(route, input, timeoutMs), timeoutMs);
  }

  async expect(event: string, match: Match | undefined, timeoutMs = this.run.timeoutMs): Promise<void> {
    this.#mustHear(event);
    const order = this.connection.orderOf(event);
    const place = this.#placeOf(event);
    const fits = fitting(event, match);
    const index = await this.#inbox.take(fits, timeoutMs, order === undefined ? 0 : place);
    if (index !== undefined) return void this.#places.set(order ?? event, Math.max(place, index + 1));
    const others = this.#inbox.untaken.filter(({ event }) => event !== "connect");
    if (others.some(fits)) fail("It came out of order, before the event that was last waited for.");
    const instead = latest(others.map(({ event, data }) => `${event} ${shown(data)}`));
    fail(`Nothing matched in ${timeoutMs} ms. Received instead: ${instead}.`);
  }

  async forbid(event: string, match: Match | undefined, ms: number, isForWholeRun = false): Promise<void> {
    const quiet = (isForWholeRun ? this.run.performed : Promise.all(this.#emits)).then(() =>
      this.#listen(event, ms),
    );
    const index = await this.#inbox.take(fitting(event, match), quiet, this.#placeOf(event));
    if (index !== undefined) fail(`It was received, with ${shown(this.#inbox.items[index]?.data ?? [])}.`);
  }

  async meet(label: string, countOrTimeoutMs = Infinity): Promise<void> {
    // The others may take it that what was emitted before this point has been stored.
    await Promise.all(this.#emits);
    const { barriers } = this.run;
    const { absent, met, size } = barriers.arrive(this.client, label);
    const isCount = countOrTimeoutMs <= barriers.clients.length;
    if (isCount && countOrTimeoutMs !== size)
      fail(`It counts on ${countOrTimeoutMs} clients, and ${size} have this step.`);
    if (size < 2 && barriers.clients.length > 1 && !isCount)
      fail("No other client has this step. Check the label.");
    const timeoutMs = isCount || countOrTimeoutMs === Infinity ? undefined : countOrTimeoutMs;
    await this.inTime(
      met,
      timeoutMs,
      () => ` Not there: ${[...absent].map(({ label }) => `"${label}"`).join(", ")}.`,
    );
  }

  /** Listens for so long, and makes sure that hearing nothing means that nothing was sent. */
  async #listen(event: string, ms: number): Promise<void> {
    const { signal } = this.run.over;
    await sleep(ms, signal);
    // One more turn, in case it was this process that was held up.
    await setImmediate();
    signal.throwIfAborted();
    this.#mustHear(event);
    if (this.connection.isCutOff() && !this.client.steps.some(({ awaits }) => awaits === "disconnect"))
      fail("The client is disconnected, so it could not have received anything.");
    await this.inTime(Promise.resolve(this.connection.skerry?.catchUp(event)));
  }

  #mustHear(event: string): void {
    if (this.connection.skerry?.hears(event) === false)
      fail("No such event can come. Subscribe to that stream, or join that room, in an earlier step.");
  }

  #placeOf(event: string): number {
    return this.#places.get(this.connection.orderOf(event) ?? event) ?? 0;
  }

  #failed(where: string, cause: unknown): void {
    this.run.over.abort(
      new Error(`Client "${this.client.label}" failed ${where}: ${messageOf(cause)}`, { cause }),
    );
  }
}

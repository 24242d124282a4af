import { messageOf } from "../../../shared/protocol/errors.js";
import { fail, within } from "../deadline.js";
import { Inbox } from "../inbox.js";
import { latest, matches, show, type Match } from "../matching.js";
import type { Barriers } from "./barriers.js";
import type { Connection, Dial } from "./connection.js";
import type { ScriptedClient } from "./scripted-client.js";

interface Received {
  event: string;
  data: unknown;
}

/** What the clients of one run share. */
export interface Run {
  barriers: Barriers;
  timeoutMs: number;
  /** Aborts with the first failure, or at the end. */
  over: AbortController;
}

const fitting = (event: string, match: Match) => (received: Received) =>
  received.event === event && matches(match, received.data);

/** One script as it is carried out. */
export class ClientRun {
  connection!: Connection;
  readonly #inbox = new Inbox<Received>();
  /** The place after the event that was last waited for. */
  #seen = 0;

  constructor(
    private readonly client: ScriptedClient,
    private readonly run: Run,
  ) {
    const { signal } = run.over;
    signal.addEventListener("abort", () => this.#inbox.end(signal.reason));
  }

  async connect(dial: Dial, url: string, options: object): Promise<void> {
    const { url: own = url, options: added } = this.client;
    const dialling = dial(
      own,
      { ...options, ...added },
      {
        signal: this.run.over.signal,
        receive: (event, data) => this.#inbox.add({ event, data }),
        fail: (error) => this.#failed("between steps", error),
      },
    ).then((connection) => (this.client.connection = (this.connection = connection).raw));
    await this.inTime(dialling).catch((error: unknown) => this.#failed(`to connect to ${own}`, error));
  }

  /** Never rejects: a failure ends the whole run. */
  async perform(): Promise<void> {
    const background: Promise<unknown>[] = [];
    for (const [index, step] of this.client.steps.entries()) {
      if (this.run.over.signal.aborted) break;
      const running = (async () => step.run(this))().catch((error: unknown) =>
        this.#failed(`at step ${index + 1}, ${step.text}`, error),
      );
      if (step.isBackground) background.push(running);
      else await running;
    }
    await Promise.all(background);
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
    const { signal } = this.run.over;
    const over = new Promise<never>((_, reject) =>
      signal.addEventListener("abort", () => reject(signal.reason)),
    );
    return within(timeoutMs, Promise.race([work, over]), () =>
      fail(`It did not finish in ${timeoutMs} ms.${why()}`),
    );
  }

  async expect(event: string, match: Match, timeoutMs = this.run.timeoutMs): Promise<void> {
    const index = await this.#inbox.take(fitting(event, match), timeoutMs);
    if (index !== undefined) return void (this.#seen = Math.max(this.#seen, index + 1));
    const others = this.#inbox.untaken.filter(({ event }) => event !== "connect");
    const instead = latest(others.map(({ event, data }) => `${event} ${show(data)}`));
    fail(`Nothing matched in ${timeoutMs} ms. Received instead: ${instead}.`);
  }

  async forbid(event: string, match: Match, timeoutMs: number): Promise<void> {
    const index = await this.#inbox.take(fitting(event, match), timeoutMs, this.#seen);
    if (index !== undefined) fail(`It was received, with ${show(this.#inbox.items[index]?.data)}.`);
  }

  async meet(label: string, countOrTimeoutMs = Infinity): Promise<void> {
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

  #failed(where: string, cause: unknown): void {
    this.run.over.abort(
      new Error(`Client "${this.client.label}" failed ${where}: ${messageOf(cause)}`, { cause }),
    );
  }
}

import * as t from "io-ts";
import type { SubscribeOptions } from "../../../client-sdk/connection/stream.js";
import { decode } from "../../../shared/codecs/decode.js";
import { settings } from "../../../shared/codecs/shapes.js";
import { checkTime, fail } from "../deadline.js";
import { checkAwaiting, matches, show, type Awaiting } from "../matching.js";
import type { ClientRun } from "./client-run.js";

/** @internal */
export interface Step {
  /** As it was written, for errors. */
  text: string;
  /** The label of a barrier. */
  barrier?: string;
  /** The event that it waits for. */
  awaits?: string;
  run(run: ClientRun): Promise<unknown>;
  /** The next step starts at once. This one must still succeed before the run does. */
  isBackground?: boolean;
}

// How long an event is watched for that must not come.
const QUIET_MS = 100;

const Subscribing = settings({}, { from: t.unknown });

/** One user's script. Each method adds a step; `SocketTester.run` carries them out in order. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- Only the test knows which kind of server it runs on.
export class ScriptedClient<Connection = any> {
  /** While it runs: the Skerry client or the Socket.IO socket, for use in `executeFunction`. */
  connection!: Connection;
  /** @internal */
  readonly steps: Step[] = [];

  /** `url` replaces the tester's, as for another namespace. `options` add to the tester's. */
  constructor(
    readonly label: string,
    readonly url?: string,
    readonly options: object = {},
  ) {
    if (url !== undefined && typeof url !== "string")
      throw new TypeError("A client takes a label, a URL or undefined, and then its options.");
  }

  /** Emits an event. On Skerry it sends to the joined room of that name, or else appends to that stream. */
  emit(event: string, ...data: unknown[]): this {
    return this.#add("emit", [event, ...data], (run) => run.emit(event, data), { isBackground: true });
  }

  /** Takes the next such event, also one that came before this step. Order counts where the server keeps it. */
  waitFor(event: string, ...awaiting: Awaiting): this {
    const [match, timeoutMs] = checkAwaiting(awaiting);
    return this.#add("waitFor", [event, match], (run) => run.expect(event, match, timeoutMs), {
      awaits: event,
    });
  }

  /** Fails if such an event came after the one last waited for, or comes within the time. Default 100 ms. */
  failIfReceived(event: string, ...awaiting: Awaiting): this {
    const [match, ms = QUIET_MS] = checkAwaiting(awaiting);
    return this.#add("failIfReceived", [event, match], (run) => run.forbid(event, match, ms));
  }

  /** The same, while the next steps go on. Default: until 100 ms after every client's last step. */
  failIfReceivedNonBlocking(event: string, ...awaiting: Awaiting): this {
    const [match, ms] = checkAwaiting(awaiting);
    const watch: Step["run"] = (run) => run.forbid(event, match, ms ?? QUIET_MS, ms === undefined);
    return this.#add("failIfReceivedNonBlocking", [event, match], watch, { isBackground: true });
  }

  /** Waits for every client whose script has this label. A number no greater than the run's clients counts them. */
  waitForOtherClients(label: string, countOrTimeoutMs?: number): this {
    checkTime(countOrTimeoutMs);
    return this.#add("waitForOtherClients", [label], (run) => run.meet(label, countOrTimeoutMs), {
      barrier: label,
    });
  }

  /** Runs a function until its promise settles and, if it takes a parameter, until it has called back. */
  executeFunction(action: (done: (error?: unknown) => void) => unknown, timeoutMs?: number): this {
    checkTime(timeoutMs);
    function perform(): Promise<unknown> {
      let done!: (error?: unknown) => void;
      const calledBack = new Promise((resolve, reject) => {
        done = (error) => (error ? reject(error) : resolve(undefined));
      });
      const returned = (async () => action(done))();
      if (action.length === 0) done();
      return Promise.all([calledBack, returned]);
    }
    return this.#add("executeFunction", [action], (run) => run.inTime(perform(), timeoutMs));
  }

  /** Calls a route, or emits and waits for Socket.IO's acknowledgement. The result must match. */
  call(route: string, input?: unknown, ...awaiting: Awaiting): this {
    const [match, timeoutMs] = checkAwaiting(awaiting);
    return this.#add("call", [route, input, match], async (run) => {
      const result = await run.call(route, input, timeoutMs);
      if (!matches(match, result)) fail(`The result was ${show(result)}.`);
    });
  }

  /** Skerry only: from here on, the stream's values are events under its name. */
  subscribe(stream: string, options?: Pick<SubscribeOptions, "from">): this {
    const { from } = decode(Subscribing, options ?? {}, "options for subscribe") as SubscribeOptions;
    return this.#add("subscribe", [stream], (run) => run.inTime(run.skerry.subscribe(stream, from)));
  }

  /** Skerry only: from here on, the room's messages are events under its name, with NAME:join, :state and :leave. */
  join(room: string, state?: unknown): this {
    return this.#add("join", [room], (run) => run.inTime(run.skerry.join(room, state)));
  }

  #add(name: string, args: unknown[], run: Step["run"], more?: Partial<Step>): this {
    if (name !== "executeFunction" && typeof args[0] !== "string")
      throw new TypeError(`${name} takes a name first, not ${show(args[0])}.`);
    const shown = args.slice(0, args.findLastIndex((each) => each !== undefined) + 1).map(show);
    this.steps.push({ text: `${name}(${shown.join(", ")})`, run, ...more });
    return this;
  }
}

import type { SubscribeOptions } from "../../../client-sdk/connection/stream.js";
import { fail } from "../deadline.js";
import { matches, show, type Match } from "../matching.js";
import type { ClientRun } from "./client-run.js";

export interface Step {
  /** As it was written, for errors. */
  text: string;
  /** The label of a barrier. */
  barrier?: string;
  run(run: ClientRun): Promise<unknown>;
  /** The next step starts at once. This one must still succeed before the run does. */
  isBackground?: boolean;
}

// How long an event is watched for that must not come.
const QUIET_MS = 100;

/** One user's script. Each method adds a step; `SocketTester.run` carries them out in order. */
export class ScriptedClient {
  /** While it runs: the Skerry client or the Socket.IO socket, for use in `executeFunction`. */
  connection: unknown;
  /** @internal */
  readonly steps: Step[] = [];

  /** `url` replaces the tester's, as for another namespace. `options` add to the tester's. */
  constructor(
    readonly label: string,
    readonly url?: string,
    readonly options: object = {},
  ) {}

  /** Emits an event. On Skerry it sends to the joined room of that name, or else appends to that stream. */
  emit(event: string, ...data: unknown[]): this {
    return this.#add("emit", [event, ...data], (run) => run.inTime(run.connection.emit(event, data)), {
      isBackground: true,
    });
  }

  /** Waits for an event. One that came earlier counts, unless another step took it. */
  waitFor(event: string, match?: Match, timeoutMs?: number): this {
    return this.#add("waitFor", [event, match], (run) => run.expect(event, match, timeoutMs));
  }

  /** Fails if such an event came after the one last waited for, or comes within the time. */
  failIfReceived(event: string, match?: Match, timeoutMs = QUIET_MS): this {
    return this.#add("failIfReceived", [event, match], (run) => run.forbid(event, match, timeoutMs));
  }

  /** The same, while the next steps go on. */
  failIfReceivedNonBlocking(event: string, match?: Match, timeoutMs = QUIET_MS): this {
    return this.#add(
      "failIfReceivedNonBlocking",
      [event, match],
      (run) => run.forbid(event, match, timeoutMs),
      {
        isBackground: true,
      },
    );
  }

  /** Waits for every client whose script has this label. A number no greater than the run's clients counts them. */
  waitForOtherClients(label: string, countOrTimeoutMs?: number): this {
    return this.#add("waitForOtherClients", [label], (run) => run.meet(label, countOrTimeoutMs), {
      barrier: label,
    });
  }

  /** Runs a function: until it calls back if it takes a parameter, and otherwise until its promise settles. */
  executeFunction(action: (done: (error?: unknown) => void) => unknown, timeoutMs?: number): this {
    const perform = (): Promise<unknown> =>
      new Promise((resolve, reject) => {
        const returned = Promise.resolve(action((error) => (error ? reject(error) : resolve(undefined))));
        returned.then(action.length === 0 ? resolve : undefined, reject);
      });
    return this.#add("executeFunction", [action], (run) => run.inTime(perform(), timeoutMs));
  }

  /** Calls a route, or emits and waits for Socket.IO's acknowledgement. The result must match. */
  call(route: string, input?: unknown, match?: Match, timeoutMs?: number): this {
    return this.#add("call", [route, input, match], async (run) => {
      const result = await run.inTime(run.connection.call(route, input), timeoutMs);
      if (!matches(match, result)) fail(`The result was ${show(result)}.`);
    });
  }

  /** Skerry only: from here on, the stream's values are events under its name. */
  subscribe(stream: string, options?: Pick<SubscribeOptions, "from">): this {
    return this.#add("subscribe", [stream], (run) => run.inTime(run.skerry.subscribe(stream, options)));
  }

  /** Skerry only: from here on, the room's messages are events under its name, with NAME:join, :state and :leave. */
  join(room: string, state?: unknown): this {
    return this.#add("join", [room], (run) => run.inTime(run.skerry.join(room, state)));
  }

  #add(name: string, args: unknown[], run: Step["run"], more?: Partial<Step>): this {
    const shown = args.slice(0, args.findLastIndex((each) => each !== undefined) + 1).map(show);
    this.steps.push({ text: `${name}(${shown.join(", ")})`, run, ...more });
    return this;
  }
}

import { SkerryError } from "../../shared/protocol/errors.js";
import { checkDepth, isLarger, toJson } from "../../shared/protocol/json.js";
import { LONGEST_CALL_MS, limitExceeded } from "../../shared/protocol/limits.js";
import { demand } from "../../shared/protocol/permissions.js";
import type { Cloud } from "../cloud.js";
import { Lifetime } from "./lifetime.js";
import type { Route } from "./route.js";
import type { RouteTable } from "./route-table.js";
import { RunningCall, type CallScope } from "./running-call.js";
import { serialise, validate } from "./schema.js";

/** A call from outside, by socket or by HTTP. */
export interface IncomingCall extends Pick<CallScope, "caller" | "origin" | "requestId" | "onProgress"> {
  route: string;
  input: unknown;
  timeoutMs?: number;
  /** Starts listening for a cancellation, and returns a function that stops. */
  watch?(cancel: () => void): () => void;
}

// Ends services that call each other in a circle, which would otherwise starve the event loop.
const DEEPEST_CALL = 32;

type Output = string | undefined;

/** Runs calls: permission, validation, deadline and metrics, the same whichever way they came. */
export class Dispatcher {
  readonly idempotentRoutes: string[];

  constructor(
    private readonly cloud: Cloud,
    private readonly table: RouteTable,
  ) {
    for (const { route } of table.values()) route["~prepare"]?.(cloud);
    this.idempotentRoutes = [...table].filter(([, { route }]) => route.idempotent).map(([name]) => name);
  }

  /** Gives the result as JSON text. A route that does not wait is answered, or throws, at once: it costs no promise. */
  serve({
    route: asked,
    input,
    timeoutMs,
    watch,
    caller,
    origin,
    requestId,
    onProgress,
  }: IncomingCall): Output | Promise<Output> {
    const { cloud } = this;
    // An alias needs the permission of the route it stands for. Without that, no one learns what exists.
    demand(caller.permissions, "call", this.table.get(asked)?.name ?? asked);
    const { name, route } = this.#find(asked);
    if (timeoutMs && timeoutMs > LONGEST_CALL_MS)
      throw limitExceeded("The deadline", "timeoutMs", LONGEST_CALL_MS);
    checkDepth(input, cloud.limits.jsonDepth);

    const lifetime = new Lifetime(name, timeoutMs ?? cloud.limits.callTimeoutMs, watch);
    const scope = { cloud, lifetime, caller, origin, requestId, onProgress, callFrom: this.#callFrom };
    const startedAt = performance.now();
    let output: Output | Promise<Output>;
    try {
      output = this.#run(route, input, new RunningCall(name, route, scope));
    } catch (error) {
      return this.#fail(name, lifetime, startedAt, error);
    }
    if (!(output instanceof Promise)) return this.#succeed(name, lifetime, startedAt, output);
    return lifetime.bound(output).then(
      (text) => this.#succeed(name, lifetime, startedAt, text),
      (error: unknown) => this.#fail(name, lifetime, startedAt, error),
    );
  }

  #succeed(route: string, lifetime: Lifetime, startedAt: number, text: Output): Output {
    const { messageBytes } = this.cloud.limits;
    if (text && isLarger(text, messageBytes))
      this.#fail(
        route,
        lifetime,
        startedAt,
        limitExceeded(`The result of ${route}`, "messageBytes", messageBytes),
      );
    this.#end(route, lifetime, startedAt);
    return text;
  }

  #fail(route: string, lifetime: Lifetime, startedAt: number, error: unknown): never {
    this.cloud.metrics.count("CallErrors", { route });
    this.#end(route, lifetime, startedAt);
    throw error;
  }

  #end(route: string, lifetime: Lifetime, startedAt: number): void {
    const { metrics } = this.cloud;
    lifetime.end();
    metrics.count("Calls", { route });
    metrics.time("CallLatency", { route }, performance.now() - startedAt);
  }

  readonly #callFrom = async (
    scope: CallScope,
    parent: RunningCall,
    asked: string,
    input: unknown,
  ): Promise<unknown> => {
    scope.lifetime.check();
    if (parent.depth >= DEEPEST_CALL) throw limitExceeded("The chain of calls", "callDepth", DEEPEST_CALL);
    const { name, route } = this.#find(asked);
    const sent: unknown = input === undefined ? undefined : JSON.parse(toJson(input));
    const text = await this.#run(route, sent, new RunningCall(name, route, scope, parent));
    return text === undefined ? undefined : JSON.parse(text);
  };

  #find(asked: string): { name: string; route: Route } {
    const found = this.table.get(asked);
    if (found) return found;
    throw new SkerryError("not_found", `There is no route ${asked}. The call skerry.registry lists them.`);
  }

  /** Stays synchronous where the route is, which spares most calls a timer. */
  #run(route: Route, input: unknown, call: RunningCall): Output | Promise<Output> {
    const finish = (result: unknown): Output | Promise<Output> => serialise(route.output, result, call.route);
    const start = ([decoded]: [unknown]): Output | Promise<Output> => {
      const result = route.handle(decoded as never, call as never) as
        Partial<PromiseLike<unknown>> | undefined;
      return typeof result?.then === "function" ? Promise.resolve(result).then(finish) : finish(result);
    };
    const checked = route.input
      ? validate(route.input, input, `input to ${call.route}`)
      : ([input] as [unknown]);
    return checked instanceof Promise ? checked.then(start) : start(checked);
  }
}

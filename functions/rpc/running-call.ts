import { DateTime } from "luxon";
import { SkerryError } from "../../shared/protocol/errors.js";
import { checkName } from "../../shared/protocol/names.js";
import type { Caller } from "../auth/access.js";
import { appSecret } from "../auth/app-secrets.js";
import type { Cloud } from "../cloud.js";
import type { Logger } from "../ports.js";
import type { Call, CallOrigin, ServiceRoom, ServiceStream } from "./call.js";
import type { Lifetime } from "./lifetime.js";
import type { Route } from "./route.js";
import { encode } from "./schema.js";
import { serviceStream } from "./service-stream.js";

/** What a call from outside shares with the calls that it makes in turn. */
export interface CallScope {
  cloud: Cloud;
  lifetime: Lifetime;
  caller: Caller;
  origin: CallOrigin;
  requestId: string;
  onProgress?(value: unknown): void;
  callFrom(scope: CallScope, parent: RunningCall, route: string, input: unknown): Promise<unknown>;
}

/** Everything is made on first use, since most calls use little of it. Methods work when destructured. */
export class RunningCall implements Call {
  readonly #scope: CallScope;
  readonly #definition: Route;
  readonly calledBy: string | undefined;
  readonly depth: number;

  constructor(
    readonly route: string,
    definition: Route,
    scope: CallScope,
    parent?: RunningCall,
  ) {
    this.#scope = scope;
    this.#definition = definition;
    this.calledBy = parent?.route;
    this.depth = parent ? parent.depth + 1 : 0;
  }

  get cloud(): Cloud {
    return this.#scope.cloud;
  }
  get lifetime(): Lifetime {
    return this.#scope.lifetime;
  }
  get caller(): Caller {
    return this.#scope.caller;
  }
  get origin(): CallOrigin {
    return this.#scope.origin;
  }
  get requestId(): string {
    return this.#scope.requestId;
  }
  get time(): DateTime {
    return DateTime.fromMillis(this.#scope.lifetime.startedAt, { zone: "utc" });
  }
  get deadline(): DateTime {
    return DateTime.fromMillis(this.#scope.lifetime.deadline, { zone: "utc" });
  }
  get signal(): AbortSignal {
    return this.#scope.lifetime.signal;
  }
  get log(): Logger {
    return this.#scope.cloud.log.child({ route: this.route, requestId: this.requestId });
  }
  get config(): Call["config"] {
    return (this.#scope.cloud.app.config ?? {}) as Call["config"];
  }
  get models(): Call["models"] {
    return (this.#scope.cloud.app.models ?? {}) as Call["models"];
  }

  get progress(): Call["progress"] {
    return (value) => void (this.#scope.lifetime.isOver || this.#scope.onProgress?.(value));
  }

  get run(): Call["run"] {
    return (task) =>
      task
        .on("progress", (completed, total) => this.progress({ completed, total }))
        .start({ signal: this.signal });
  }

  get error(): Call["error"] {
    return (code, message, ...[data]) =>
      new SkerryError(code, message, { data: encode(this.#definition.errors?.[code], data) });
  }

  get call(): Call["call"] {
    return <Output>(route: string, input?: unknown) =>
      this.#scope.callFrom(this.#scope, this, route, input) as Promise<Output>;
  }

  get stream(): Call["stream"] {
    return <Value>(name: string): ServiceStream<Value> => serviceStream(this.#scope.cloud, name);
  }

  get room(): Call["room"] {
    const { rooms } = this.#scope.cloud;
    return (name): ServiceRoom => {
      checkName(name);
      return {
        members: async () => (await rooms.members(name)).map(({ rev: _rev, ...member }) => member),
        send: (value) => rooms.send(name, value),
      };
    };
  }

  get secret(): Call["secret"] {
    return (name) => appSecret(this.#scope.cloud, name);
  }
}

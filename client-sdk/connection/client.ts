import { Emitter } from "../../shared/flow/emitter.js";
import { sleep } from "../../shared/flow/timing.js";
import type { Api, RouteTypes } from "../../shared/protocol/api.js";
import { SkerryError, type ErrorCode } from "../../shared/protocol/errors.js";
import { checkName } from "../../shared/protocol/names.js";
import type { Shell, ShellOptions } from "../pipes/shell.js";
import type { ServeOptions, Tunnel, TunnelHandler } from "../tunnels/serve.js";
import { call, type CallOptions } from "./call.js";
import type { OnLost } from "./producer.js";
import { Room } from "./room.js";
import type { ConnectionState, Session } from "./session.js";
import { Streams, type Stream } from "./stream.js";

type Routes<App> = App extends Api<infer Known> ? Known : never;
export type RouteName<App> = (keyof Routes<App> & string) | `skerry.${string}`;
export type Types<App, Name> = Name extends keyof Routes<App> ? Routes<App>[Name] & RouteTypes : RouteTypes;

type Arguments<Input> = undefined extends Input
  ? [input?: Input, options?: CallOptions]
  : [input: Input, options?: CallOptions];

type Declared<Errors> = unknown extends Errors
  ? SkerryError
  : { [Code in keyof Errors & string]: SkerryError<Code, Errors[Code]> }[keyof Errors & string];

/** A call's result or its error, whose `code` narrows its `data`. */
export type Outcome<Output, Errors> =
  { ok: true; value: Output } | { ok: false; error: Declared<Errors> | SkerryError<ErrorCode> };

// How long close() waits for appends to be acknowledged.
const CLOSING_MS = 2000;

/** A connection to an app that outlives its sockets. It emits "state" when that changes, with the cause. */
export class Client<App = Api> extends Emitter<{ state: [state: ConnectionState, cause?: unknown] }> {
  /** @internal */
  readonly session: Session;
  readonly #streams: Streams;
  readonly #rooms = new Set<string>();

  /** @internal */
  constructor(session: Session, maxUnacknowledgedBytes: number, onLost?: OnLost) {
    super();
    this.session = session;
    this.#streams = new Streams(session, maxUnacknowledgedBytes, onLost);
    let known = session.state;
    session.on("state", (state, cause) => state !== known && this.emit("state", (known = state), cause));
  }

  get state(): ConnectionState {
    return this.session.state;
  }

  /** Who the token says this client is, and what it may do. */
  get identity(): { subject: string; permissions: readonly string[] } {
    const { subject, permissions } = this.session.welcome;
    return { subject, permissions };
  }

  /**
   * Runs a route at most once, unless it is declared idempotent.
   *
   * @example
   * const text = await client.call("echo.echo", "hello", { timeoutMs: 2000 });
   */
  call<Name extends RouteName<App>>(
    route: Name,
    ...args: Arguments<Types<App, Name>["input"]>
  ): Promise<Types<App, Name>["output"]> {
    return call(this.session, route, ...(args as [unknown, CallOptions?]));
  }

  /** As `call`, but a failure is returned, typed with the errors that the route declares. */
  tryCall<Name extends RouteName<App>>(
    route: Name,
    ...args: Arguments<Types<App, Name>["input"]>
  ): Promise<Outcome<Types<App, Name>["output"], Types<App, Name>["errors"]>> {
    return this.call(route, ...args).then(
      (value) => ({ ok: true, value }),
      (error: SkerryError<ErrorCode>) => ({ ok: false, error }),
    );
  }

  /** A stream needs no declaration: it exists once it has an entry. */
  stream<Value = unknown>(name: string): Stream<Value> {
    checkName(name);
    return this.#streams.open(name);
  }

  /**
   * Enters a room. Resolves once `room.members` is known.
   *
   * @example
   * const room = await client.join("site/north", { name: "Kim" });
   * room.on("join", (member) => console.log(member.state.name));
   */
  async join<State = undefined, Message = unknown>(
    name: string,
    state?: State,
  ): Promise<Room<State, Message>> {
    checkName(name);
    if (this.#rooms.has(name))
      throw new SkerryError("conflict", `This client is in the room ${name} already.`);
    this.#rooms.add(name);
    const room = new Room<State, Message>(this.session, name, () => this.#rooms.delete(name));
    await room.setState(state as State).catch(async (error: unknown) => {
      await room.leave();
      throw error;
    });
    return room;
  }

  /**
   * Answers HTTP at a public address, which is private unless the options say otherwise.
   *
   * @example
   * const { url } = await client.serve("kiosk", () => new Response("Hello"));
   */
  async serve(name: string, handler: TunnelHandler, options?: ServeOptions): Promise<Tunnel> {
    return (await import("../tunnels/serve.js")).serve(this.session, name, handler, options);
  }

  /** As `fetch`, but sent from the cloud, to a host that the app allows. A refusal is a response with 403. */
  async fetch(input: RequestInfo | URL, init?: RequestInit): Promise<Response> {
    return (await import("../tunnels/fetch.js")).fetchThrough(this.session, input, init);
  }

  /** Opens a device's shell. It takes the permission `shell:DEVICE`, and the device's consent. */
  async shell(device: string, options?: ShellOptions): Promise<Shell> {
    return (await import("../pipes/shell.js")).openShell(this.session, device, options);
  }

  /** Resolves once every append so far is settled: what a fast writer awaits to stay under its bound. */
  flush(): Promise<void> {
    return this.#streams.flushed();
  }

  /** Gives appends a moment to be acknowledged, then rejects whatever is still pending. */
  async close(): Promise<void> {
    const waited = new AbortController();
    if (this.state === "online") await Promise.race([this.flush(), sleep(CLOSING_MS, waited.signal)]);
    waited.abort();
    this.session.close(new SkerryError("closed", "The client is closed."));
  }
}

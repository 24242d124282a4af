/** The types by which a client knows an app's calls. Nothing here exists at run time. */

type Plain = string | number | boolean | null | readonly Plain[] | { [key: string]: Plain };
type Dropped = ((...args: never) => unknown) | symbol;
type Element<T> = T extends undefined | Dropped ? null : Json<T>;

/** A value's type after it has travelled as JSON. A bigint cannot. */
export type Json<T> = unknown extends T
  ? T
  : T extends Plain | undefined | void
    ? T
    : T extends { toJSON(): infer Sent }
      ? Sent
      : T extends Dropped
        ? undefined
        : T extends ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>
          ? Record<string, never>
          : T extends readonly unknown[]
            ? { [K in keyof T]: Element<T[K]> }
            : T extends object
              ? { [K in keyof T as Kept<K, T[K]>]: Json<T[K]> }
              : never;

type Kept<Key, Value> = Key extends symbol
  ? never
  : 0 extends 1 & Value
    ? Key
    : [Value] extends [Dropped]
      ? never
      : Key;

export interface RouteTypes<Input = unknown, Output = unknown, Errors = unknown> {
  input: Input;
  output: Output;
  /** The data of each declared error, by code. */
  errors: Errors;
}

/** An app, as far as a client's types need it: its routes' types by name. */
export interface Api<Routes = Record<string, RouteTypes>> {
  readonly "~routes"?: Routes;
}

type Side<App, Which extends keyof RouteTypes> =
  App extends Api<infer Routes> ? { [Name in keyof Routes]: (Routes[Name] & RouteTypes)[Which] } : never;

/** What each of an app's routes takes, by name: `Inputs<typeof app>["tanks.fill"]`. */
export type Inputs<App> = Side<App, "input">;

/** What each of an app's routes gives, by name. */
export type Outputs<App> = Side<App, "output">;

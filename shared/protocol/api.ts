/** The types by which a client knows an app's calls. Nothing here exists at run time. */

/** A value's type after it has travelled as JSON. */
export type Json<T> = 0 extends 1 & T
  ? T
  : T extends string | number | boolean | null | undefined
    ? T
    : T extends { toJSON(): infer Sent }
      ? Sent
      : T extends (...args: never) => unknown
        ? undefined
        : T extends readonly unknown[]
          ? { [K in keyof T]: Json<T[K]> }
          : T extends object
            ? { [K in keyof T as T[K] extends (...args: never) => unknown ? never : K]: Json<T[K]> }
            : T;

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

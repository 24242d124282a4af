import * as t from "io-ts";
import { decode } from "../../shared/codecs/decode.js";
import { callable, matching, rule, settings } from "../../shared/codecs/shapes.js";
import type { Client } from "../connection/client.js";

/** A client of any app. */
type AnyClient = Pick<Client, "state" | "identity" | "stream">;

export interface DocumentsOptions {
  /** A page that must start offline gives the promise from `connect`. Default: no cloud. */
  client?: AnyClient | Promise<AnyClient>;
  /** In a browser, the name of an IndexedDB database; in Node, a folder. Default: memory only. */
  storage?: string;
  /** Opens every stored document at the start, which sends their offline edits. Default true. */
  reopen?: boolean;
  /** Default: none. */
  defaultMetadata?: object;
  /** Freezes documents' values, so that a change outside `change` throws. Default false. */
  immutableApi?: boolean;
  /** The first listener for "error". Default: the console. */
  onError?(error: unknown, id: string | undefined): void;
  /** In a browser, the URL of automerge.wasm. Default: a copy inside a script, which is a third larger. */
  wasmUrl?: string;
}

const Options = settings(
  {},
  {
    client: rule(
      "a client, or the promise of one",
      (value) => "session" in Object(value) || "then" in Object(value),
    ),
    storage: matching(/^[^\0]+$/, "a database's name, or in Node a folder"),
    reopen: t.boolean,
    defaultMetadata: t.UnknownRecord,
    immutableApi: t.boolean,
    onError: callable(),
    wasmUrl: t.string,
    authorizePeer: callable(),
  },
);

export function checkOptions(options: DocumentsOptions): void {
  decode(Options, options, "options for openDocuments");
}

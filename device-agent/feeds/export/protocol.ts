/** An export is a request of one block, `Wanted`, and a response of a `Header`, uploads, and a `Trailer`. */
import * as t from "io-ts";
import { decode } from "../../../shared/codecs/decode.js";
import { integer, matching, rule, settings } from "../../../shared/codecs/shapes.js";
import { PublicKey } from "../../../shared/feed/batch.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import { isSegment } from "../../../shared/protocol/names.js";

export const EXPORT_PORT = 7401;

/** Lets laptops on site copy the outbox. */
export interface ExportConfig {
  /** Each as `skerry-agent export key` prints it on a laptop. */
  keys: string[];
  /** Default 7401. */
  port?: number;
  /** Default 127.0.0.1. */
  host?: string;
}

export const ExportSettings = settings(
  { keys: t.array(matching(/^[0-9a-f]{64}$/, 'a key as "skerry-agent export key" prints it')) },
  { port: integer(0, 65_535), host: matching(/^\S+$/, "an address to listen on") },
);

const Version = rule<1>("1: upgrade the older of the two agents", (version) => version === 1);

/** `have`: how many blocks of each feed the laptop has already. */
export const Wanted = t.type({ v: Version, have: t.record(t.string, integer(0)) });
export const Header = t.type({
  v: Version,
  device: rule<string>("a device's id", isSegment),
  key: PublicKey,
});
/** `unreadable`: records that this request found damaged. */
export const Trailer = t.type({ more: t.boolean, unreadable: integer(0) });

export function parse<A>(codec: t.Decoder<unknown, A>, block: Buffer | undefined, what: string): A {
  let value: unknown;
  try {
    value = JSON.parse(String(block));
  } catch (cause) {
    throw new SkerryError("invalid_input", `Invalid ${what}: it is not JSON.`, { cause });
  }
  return decode(codec, value, what);
}

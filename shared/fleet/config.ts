import * as t from "io-ts";
import { decode } from "../codecs/decode.js";
import { integer, matching, named, oneOf, rule, settings } from "../codecs/shapes.js";

/** How an instrument's line is driven. The local file and the cloud may both set these. */
export const lineSettings = {
  baudRate: integer(50, 12_000_000),
  dataBits: integer(5, 8) as t.Type<5 | 6 | 7 | 8>,
  parity: oneOf("none", "even", "odd"),
  stopBits: integer(1, 2) as t.Type<1 | 2>,
  timeoutMs: integer(1, 3_600_000),
  // A reading must fit a record.
  maxReplyBytes: integer(1, 2 * 2 ** 20),
  encoding: oneOf("latin1", "utf8"),
};

const Name = matching(/^(?!__proto__$)[\w.-]{1,128}$/, 'a name of letters, digits, ".", "_" and "-"');
const Cost = rule<number>("a number of 0 or more", (cost) => typeof cost === "number" && cost >= 0);

// A list of what is allowed, so that no setting which the agent gains later becomes the cloud's by accident.
const Config = settings(
  {},
  {
    peripherals: named(Name, settings({}, { profile: t.string, ...lineSettings })),
    links: named(Name, settings({}, { enabled: t.boolean, cost: Cost, holdReadings: t.boolean })),
    settings: t.UnknownRecord,
  },
);

/** What the cloud may lay over a device's local file. A `profile` is the profile's text, never a path. */
export type RemoteConfig = t.TypeOf<typeof Config>;

/** Throws `invalid_input`, naming each wrong setting. */
export function checkRemoteConfig(value: unknown): RemoteConfig {
  return decode(Config, value, "config");
}

/** A value of `devices/<id>/config`: the device is to run this version. */
export interface Assignment {
  id: string;
  version: number;
}

/** What is known of a version beside its content. */
export interface ConfigVersion {
  version: number;
  at: string;
  by: string;
  note?: string;
  /** The SHA-256 of its JSON, in hex. */
  digest: string;
}

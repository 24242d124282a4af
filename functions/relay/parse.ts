import * as t from "io-ts";
import { decode, quote } from "../../shared/codecs/decode.js";
import { integer, matching, rule } from "../../shared/codecs/shapes.js";
import { SkerryError } from "../../shared/protocol/errors.js";
import { MESSAGES_PER_FRAME } from "../../shared/protocol/frames.js";
import { FRAME_BYTES, limitExceeded } from "../../shared/protocol/limits.js";
import {
  PROTOCOL_VERSION,
  type Part,
  type RequestType,
  type WireRequest,
} from "../../shared/protocol/messages.js";
import { NAME_RULE, isName } from "../../shared/protocol/names.js";
import { PIPE_FIELDS } from "../pipes/fields.js";

/** A message of which only the id is known to be sound, which is enough to answer it. */
export type Envelope = { id: number; t?: unknown };

export interface Frame {
  /** The id of the `renew` request whose token the frame is sent under; absent for the handshake's token. */
  renewal?: number;
  m: Envelope[];
}

const count = integer(0);
const name = rule<string>(NAME_RULE, isName);
const optional = <A>(codec: t.Type<A>): t.Type<A | undefined> =>
  rule(codec.name, (value) => value === undefined || codec.is(value));

const start = rule('"start", "now", { offset }, { last } or { time }', (value) => {
  if (!t.UnknownRecord.is(value)) return value === "start" || value === "now";
  const [key, ...others] = ["offset", "last", "time"].filter((known) => known in value);
  return key !== undefined && others.length === 0 && count.is(value[key]) && optional(count).is(value.epoch);
});

// Unknown fields are ignored, so that a newer client can talk to an older relay.
const FIELDS: Record<RequestType | "part", t.Props> = {
  ...PIPE_FIELDS,
  hello: {},
  renew: { token: t.string },
  ping: { streams: t.array(name) },
  call: { route: matching(/^[\w.-]{1,256}$/, "a route, such as echo.echo"), timeoutMs: optional(integer(1)) },
  cancel: { call: count },
  append: {
    stream: name,
    producer: matching(/^[\w-]{8,64}$/, "a producer id of 8 to 64 letters, digits and hyphens"),
    seq: count,
    ageMs: optional(count),
    values: rule("an array of one value or more", (values) => Array.isArray(values) && values.length > 0),
  },
  read: { stream: name, from: start, limit: optional(count), follow: optional(t.boolean) },
  unfollow: { stream: name },
  join: {
    room: name,
    rev: count,
    ttlMs: integer(1),
    changed: optional(t.boolean),
    digest: optional(t.string),
  },
  leave: { room: name, rev: count },
  send: { room: name },
  part: { index: count, count: integer(2), text: t.string },
};
const CODECS = new Map<unknown, t.Mixed>(
  Object.entries(FIELDS).map(([type, props]) => [type, fields(props)]),
);

const frameCodec = fields({ renewal: optional(count), m: t.array(fields({ id: count })) });

/** As `t.type`, whose quick check would refuse an optional field that is absent. */
function fields(props: t.Props): t.Mixed {
  const checks = Object.entries(props).map(([key, { is }]) => ({ key, is }));
  function is(value: unknown): value is unknown {
    if (typeof value !== "object" || value === null) return false;
    for (const check of checks) if (!check.is(value[check.key as keyof object])) return false;
    return true;
  }
  return new t.Type("an object", is, t.type(props).validate, t.identity);
}

export function parseJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new SkerryError("bad_frame", `${what} is not JSON.`, { cause });
  }
}

export function parseFrame(text: string): Frame {
  if (Buffer.byteLength(text) > FRAME_BYTES) throw limitExceeded("The frame", "frameBytes", FRAME_BYTES);
  const frame = parseJson(text, "The frame") as Frame & { v?: unknown };
  const version = frame?.v;
  if (version !== PROTOCOL_VERSION) {
    const message = `The frame's version "v" is ${quote(version)}; this relay speaks ${PROTOCOL_VERSION}.`;
    throw new SkerryError(typeof version === "number" ? "unsupported_version" : "bad_frame", message);
  }
  // `is` is several times faster than `decode`, which is needed only for its error.
  if (!frameCodec.is(frame as unknown)) decode(frameCodec, frame, "frame", "bad_frame");
  if (frame.m.length > MESSAGES_PER_FRAME)
    throw limitExceeded("The frame", "messagesPerFrame", MESSAGES_PER_FRAME);
  return frame;
}

export function parseMessage(message: Envelope): WireRequest | Part {
  const codec = CODECS.get(message.t);
  if (!codec) throw new SkerryError("bad_frame", `There is no message type ${quote(message.t)}.`);
  if (!codec.is(message as unknown)) decode(codec, message, `${String(message.t)} message`, "bad_frame");
  return message as WireRequest | Part;
}

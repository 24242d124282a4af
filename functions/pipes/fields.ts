import * as t from "io-ts";
import { integer, matching, named, oneOf, rule, settings } from "../../shared/codecs/shapes.js";
import { SEGMENT_BYTES, WINDOW, type PipeRequests } from "../../shared/pipe/packet.js";
import { NAME_RULE, isName } from "../../shared/protocol/names.js";

// They are read with the tunnel's name at each request.
const MOST_FILES = 256;

const count = integer(0);
const name = rule<string>(NAME_RULE, isName);
const end = matching(/^[\w-]{12,32}$/, "an id of 12 to 32 letters, digits and hyphens");
const held = { end, rev: count, kind: oneOf("tunnel", "shell"), name };
const maybe = (codec: t.Mixed): t.Mixed => t.union([codec, t.undefined]);
const short = (most: number): t.Mixed =>
  rule(`text of up to ${most} characters`, (text) => typeof text === "string" && text.length <= most);

const data = rule(
  `up to ${SEGMENT_BYTES} bytes in base64`,
  (text) => typeof text === "string" && text.length <= Math.ceil(SEGMENT_BYTES / 3) * 4 && isBase64(text),
);
const isBase64 = (text: string): boolean => text.length % 4 === 0 && !/[^A-Za-z0-9+/=]/.test(text);

// It is passed on as it is, so nothing in it may be unknown or unbounded.
const packet = settings(
  {},
  {
    ...{ open: t.boolean, seq: count, data, last: t.boolean },
    ...{ stamp: count, echo: count, ack: count, limit: count },
    held: rule(
      "a window of numbers",
      (all) => Array.isArray(all) && all.length <= WINDOW && all.every(count.is),
    ),
    reset: settings({ code: short(64), message: short(1000) }, {}),
  },
);

const file = settings(
  {
    sha256: matching(/^[0-9a-f]{64}$/, "a SHA-256 in hexadecimal"),
    type: matching(/^[ -~]{1,100}$/, "a content type"),
  },
  { policy: matching(/^[ -~]{1,1024}$/, "a Content-Security-Policy") },
);
const files = t.intersection([
  rule(`at most ${MOST_FILES} files`, (all) => Object.keys(all ?? {}).length <= MOST_FILES),
  named(matching(/^\/[!-~]{0,255}$/, 'a percent-encoded path that starts with "/"'), file),
]);

/** The fields of the pipes' messages, for the relay's parser. */
export const PIPE_FIELDS: Record<keyof PipeRequests, t.Props> = {
  attach: { end, rev: count },
  listen: { ...held, isRenewal: maybe(t.boolean), isPublic: maybe(t.boolean), files: maybe(files) },
  unlisten: held,
  dial: { end, kind: oneOf("shell", "fetch"), name },
  packet: { route: matching(/^[ -~]{1,512}$/, "a pipe's route"), from: oneOf("dialer", "listener"), packet },
};

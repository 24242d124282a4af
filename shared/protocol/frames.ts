import { isLarger, utf8Length } from "./json.js";
import { FRAME_BYTES } from "./limits.js";
import { PROTOCOL_VERSION, type Part } from "./messages.js";

/** The largest message that travels whole. The rest of a frame is for its envelope. */
export const WHOLE_MESSAGE_BYTES = FRAME_BYTES - 64;

// What is left for a part's text after its own fields.
const SLICE_BYTES = WHOLE_MESSAGE_BYTES - 128;

/** Bounds the work that one invocation is given. */
export const MESSAGES_PER_FRAME = 512;

/** The most parts that a message of this size can need: escaping at most doubles JSON text. */
export function mostParts(messageBytes: number): number {
  return Math.ceil((messageBytes * 2) / (SLICE_BYTES - 4));
}

/** Whether a message can travel whole. Its length alone mostly tells, which spares counting its bytes. */
export function fits(message: string): boolean {
  return !isLarger(message, WHOLE_MESSAGE_BYTES);
}

/** A message as it is sent: itself if it fits a frame, or else its parts. */
export function split(id: number, message: string, digestOf?: (message: string) => string): string[] {
  if (fits(message)) return [message];
  const slices: string[] = [];
  let start = 0;
  for (let i = 0, bytes = 0; i < message.length; i++) {
    const unit = message.charCodeAt(i);
    const isPair = (unit & 0xfc00) === 0xd800;
    const size = isPair ? 4 : unit > 0x7ff ? 3 : unit > 0x7f || unit === 34 || unit === 92 ? 2 : 1;
    if ((bytes += size) > SLICE_BYTES) {
      slices.push(message.slice(start, i));
      [start, bytes] = [i, size];
    }
    if (isPair) i++;
  }
  slices.push(message.slice(start));
  const [count, digest] = [slices.length, digestOf?.(message)];
  return slices.map((text, index) =>
    JSON.stringify({ t: "part", id, index, count, digest, text } satisfies Part),
  );
}

/** Packs messages, each of which fits a frame, into as few frames as their order allows. */
export function pack(messages: readonly string[], renewal?: number): string[] {
  const head = `{"v":${PROTOCOL_VERSION},${renewal ? `"renewal":${renewal},` : ""}"m":[`;
  const whole = messages.length <= MESSAGES_PER_FRAME && messages.join();
  if (whole && fits(whole)) return [`${head}${whole}]}`];

  const frames: string[] = [];
  let [body, bytes, count] = ["", 0, 0];
  for (const message of messages) {
    const size = utf8Length(message);
    if (count && (bytes + size > WHOLE_MESSAGE_BYTES || count === MESSAGES_PER_FRAME)) {
      frames.push(`${head}${body}]}`);
      [body, bytes, count] = ["", 0, 0];
    }
    body += count++ ? `,${message}` : message;
    bytes += size + 1;
  }
  if (count) frames.push(`${head}${body}]}`);
  return frames;
}

/** Collects the parts of one request's reply, in any order and with repeats. */
export class Rejoiner {
  readonly #replies = new Map<string | undefined, Map<number, string>>();

  /** Returns a message's text when this part completes it. */
  add({ index, count, text, digest }: Part): string | undefined {
    const slices = (this.#replies.get(digest) ?? new Map<number, string>()).set(index, text);
    this.#replies.set(digest, slices);
    return slices.size === count
      ? Array.from({ length: count }, (_, i) => slices.get(i)).join("")
      : undefined;
  }
}

/** The part of Riemann's protocol buffers (its proto.proto) that sending events takes. */

export interface RiemannEvent {
  /** Epoch seconds. */
  time: number;
  service: string;
  host: string;
  tags: string[];
  /** Seconds for which the event stays in Riemann's index. */
  ttl: number;
  attributes: Record<string, string>;
  metric: number;
}

const [VARINT, FIXED64, BYTES, FIXED32] = [0, 1, 2, 5];

function varint(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) + 128, ...varint(Math.floor(value / 128))];
}

function field(number: number, type: number, content: Uint8Array | number[]): Buffer {
  const head = [...varint(number * 8 + type), ...(type === BYTES ? varint(content.length) : [])];
  return Buffer.concat([Buffer.from(head), Buffer.from(content)]);
}

const text = (number: number, value: string): Buffer => field(number, BYTES, Buffer.from(value));
const nested = (number: number, fields: Buffer[]): Buffer => field(number, BYTES, Buffer.concat(fields));

/** A `Msg` with one event. Such messages, joined, are a `Msg` with all their events. */
export function encodeEvent({ time, service, host, tags, ttl, attributes, metric }: RiemannEvent): Buffer {
  const [float, double] = [Buffer.alloc(4), Buffer.alloc(8)];
  float.writeFloatLE(ttl);
  double.writeDoubleLE(metric);
  return nested(6, [
    field(1, VARINT, varint(time)),
    text(2, "ok"),
    text(3, service),
    text(4, host),
    ...tags.map((tag) => text(7, tag)),
    field(8, FIXED32, float),
    ...Object.entries(attributes).map(([key, value]) => nested(9, [text(1, key), text(2, value)])),
    field(14, FIXED64, double),
  ]);
}

/** Reads `ok` and `error` from the `Msg` that Riemann answers with. */
export function decodeReply(message: Buffer): { ok: boolean; error?: string } {
  const reply: { ok: boolean; error?: string } = { ok: false };
  let at = 0;
  function readVarint(): number {
    for (let value = 0, scale = 1; ; scale *= 128) {
      const byte = message[at++] ?? 0;
      value += (byte % 128) * scale;
      if (byte < 128) return value;
    }
  }
  while (at < message.length) {
    // Every field of a Msg is a varint or has a length.
    const [key, value] = [readVarint(), readVarint()];
    if (key === 2 * 8 + VARINT) reply.ok = value === 1;
    if (key === 3 * 8 + BYTES) reply.error = message.toString("utf8", at, at + value);
    if (key % 8 === BYTES) at += value;
  }
  return reply;
}

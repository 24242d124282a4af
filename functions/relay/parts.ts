import { SkerryError } from "../../shared/protocol/errors.js";
import { mostParts } from "../../shared/protocol/frames.js";
import { limitExceeded } from "../../shared/protocol/limits.js";
import type { Part, WireRequest } from "../../shared/protocol/messages.js";
import type { Cloud } from "../cloud.js";
import { parseJson, parseMessage, type Envelope } from "./parse.js";

// The time allowed for all the parts of one message to arrive: 4 MiB at 14 KB/s.
const PART_TTL_MS = 5 * 60_000;

// Bounds what one connection can park in the store, counted in messages of the largest size.
const LARGEST_MESSAGES_PENDING = 8;

/**
 * Keeps a part in the store, since its siblings may reach other instances, in any order. Returns the whole
 * message to the one invocation that completes it.
 */
export async function rejoin(
  { store, limits }: Cloud,
  connectionId: string,
  part: Part,
): Promise<WireRequest | undefined> {
  const { id, index, count, text } = part;
  const tooLarge = (): SkerryError => limitExceeded("The message", "messageBytes", limits.messageBytes);
  const most = mostParts(limits.messageBytes);
  if (count > most) throw tooLarge();
  if (index >= count) throw new SkerryError("bad_frame", `Part ${index} cannot be one of ${count}.`);

  const [ledger, slices] = [`parts/${connectionId}`, `parts/${connectionId}/${id}/${count}`];
  const receiptOf = (slice: string): string => `${id}/${count}/${slice}`;
  const room = { ttlMs: PART_TTL_MS, maxSize: Math.max(most * LARGEST_MESSAGES_PENDING, 2048) };
  if ((await store.putMember(ledger, { id: receiptOf(String(index)), value: "" }, room)).outcome === "full") {
    throw new SkerryError(
      "throttled",
      "Too many parts of unfinished messages are waiting. Send fewer at once.",
    );
  }
  // Quoted, since a slice may hold a NUL or half of a surrogate pair, which a store would not keep.
  const slice = { id: String(index), value: JSON.stringify(text) };
  const { outcome, size } = await store.putMember(slices, slice, { ttlMs: PART_TTL_MS });
  if (outcome !== "added" || size < count) return undefined;

  const held = (await store.members(slices)).sort((a, b) => Number(a.id) - Number(b.id));
  const ids = held.map((member) => member.id);
  await Promise.all([store.removeMembers(slices, ids), store.removeMembers(ledger, ids.map(receiptOf))]);
  if (held.length < count)
    throw new SkerryError("unavailable", "Parts of the message expired. Send it again.");

  const whole = held.map(({ value }) => JSON.parse(value) as string).join("");
  if (Buffer.byteLength(whole) > limits.messageBytes) throw tooLarge();
  const envelope = parseJson(whole, "The rejoined message") as Envelope | null;
  const message = envelope?.id === id ? parseMessage(envelope) : undefined;
  if (!message || message.t === "part") {
    throw new SkerryError("bad_frame", "Parts must rejoin to one whole message with their own id.");
  }
  return message;
}

import { SkerryError } from "../../shared/protocol/errors.js";
import { checkDepth } from "../../shared/protocol/json.js";
import type { WireRequest } from "../../shared/protocol/messages.js";
import type { Cloud } from "../cloud.js";

// A producer is remembered a little longer than it may retry, since an invocation can be late.
const GRACE_MS = 10 * 60_000;

/**
 * Appends a producer's batch exactly once. A mark beside the stream holds the number of the producer's last
 * batch, and moves in the same commit as the entries. `acknowledge` gets the batch's offset once it is stored.
 */
export async function appendOnce(
  { streams, limits }: Cloud,
  subject: string,
  { stream, producer, seq, ageMs = 0, values }: WireRequest<"append">,
  acknowledge: (offset: number) => void,
): Promise<void> {
  if (ageMs > limits.duplicateWindowMs) {
    const window = `duplicateWindowMs (${limits.duplicateWindowMs})`;
    throw new SkerryError(
      "outcome_unknown",
      `The append is older than ${window}; it may or may not be stored.`,
    );
  }
  for (const value of values) checkDepth(value, limits.jsonDepth);

  const mark = {
    name: `producer/${producer}/${subject}`,
    expected: seq === 0 ? undefined : String(seq - 1),
    value: String(seq),
    ttlMs: limits.duplicateWindowMs + GRACE_MS,
  };
  const batch = { values: values.map((value) => JSON.stringify(value)), marks: [mark] };
  const result = await streams.commit(stream, batch, acknowledge);
  if (result.stored) return;

  const [last] = result.marks;
  const expected = last ? Number(last.value) + 1 : 0;
  if (last && seq === expected - 1) {
    acknowledge(last.offset);
    return streams.announce(stream);
  }
  if (seq < expected) {
    throw new SkerryError(
      "conflict",
      `Batch ${seq} is stored, but its offset is forgotten: later ones followed it.`,
    );
  }
  throw new SkerryError("out_of_order", `Batch ${seq} came before batch ${expected}, and is not stored.`, {
    data: { expected },
  });
}

import type { From, Stream, SubscribeOptions } from "../../../client-sdk/connection/stream.js";
import { Emitter } from "../../../shared/flow/emitter.js";

export interface Following {
  /** Resolves once all that the stream holds now has been delivered, even if its push was late or lost. */
  catchUp(): Promise<void>;
}

/** A subscription that knows its place, also before the first entry. */
export async function follow(
  stream: Stream,
  deliver: (value: unknown) => void,
  { from = "now", ...hooks }: SubscribeOptions,
): Promise<Following> {
  const [newest] = from === "now" ? await stream.read({ from: { last: 1 } }) : [];
  let place: From = newest ? { after: newest } : from === "now" ? "start" : from;
  let deliveredOffset = -1;
  const progress = new Emitter<{ entry: [] }>();
  await stream.subscribe(
    (entry) => {
      [place, deliveredOffset] = [{ after: entry }, entry.offset];
      deliver(entry.value);
      progress.emit("entry");
    },
    { ...hooks, from: place },
  );
  return {
    async catchUp() {
      const due = (await stream.read({ from: place, limit: Infinity, onGap() {} })).at(-1)?.offset ?? -1;
      while (deliveredOffset < due) await new Promise<void>((resolve) => progress.one("entry", resolve));
    },
  };
}

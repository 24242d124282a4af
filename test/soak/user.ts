// One user's work. It runs in Node and in pages alike.
import type { Notice, View, Write } from "./history.js";
import { pause } from "./pace.js";
import { seeded } from "./random.js";

export const SHARED_STREAMS = ["orders", "notes"];
export const SERVICE_STREAM = "served";

const MOST_UNANSWERED = 100;

/** Who wrote a value and as which number, whatever its stream. */
export function identify(value): { by: string; n: number } {
  if (value.peripheral) return { by: value.peripheral, n: Number(value.response) };
  return value.state ? { by: "operator", n: Number(value.id) } : { by: value.by, n: value.n };
}

/** Notes a write before it is tried, and then how it ended. */
export async function attempt(
  writes: Write[],
  plan: Omit<Write, "outcome" | "sentAt">,
  act: () => Promise<unknown>,
) {
  const write: Write = { ...plan, outcome: "unknown", sentAt: Date.now() };
  writes.push(write);
  try {
    const result = await act();
    Object.assign(write, {
      outcome: "acknowledged",
      offset: typeof result === "number" ? result : undefined,
    });
  } catch ({ code }) {
    // Every other error promises that nothing was stored, and is held to that.
    if (code !== "outcome_unknown" && code !== "deadline_exceeded") write.outcome = "refused";
  }
  write.settledAt = Date.now();
  return write.outcome === "acknowledged";
}

/** Follows every stream, appends in bursts, and has services append, until `finish`. */
export async function startUser(connect, { name, url, token, seed, streams }) {
  const [writes, views, notices]: [Write[], View[], Notice[]] = [[], [], []];
  const onLost = ({ stream }) => notices.push({ to: name, stream, at: Date.now() });
  const client = await connect({ url, token, onLost });
  const random = seeded(`${seed} ${name}`);
  const following = streams.map((stream) => {
    const events = [];
    views.push({ reader: name, stream, events });
    const onGap = ({ offset }) => events.push({ gap: offset });
    const listener = ({ offset, value }) => void events.push({ offset, ...identify(value) });
    return client.stream(stream).subscribe(listener, { from: "start", onGap });
  });
  await Promise.all(following);

  let [isWorking, count] = [true, 0];
  function append(stream) {
    const value = { by: name, n: count++ };
    // Now and then too large for one frame, so that it travels in parts.
    const padding = random.between(0, 400) === 0 ? "🛢é".repeat(12_000) : undefined;
    const act = () => client.stream(stream).append({ ...value, padding });
    return attempt(writes, { stream, ...value, order: "sent", tell: name }, act);
  }
  async function keepAppending() {
    const appends = [];
    while (isWorking) {
      for (let burst = random.between(1, 5); burst > 0; burst--)
        appends.push(append(random.pick(SHARED_STREAMS)));
      await pause(random.between(10, 150));
      // On a starved machine, work that piled up without bound would leave no time for anything else.
      await appends.at(-MOST_UNANSWERED);
    }
    await Promise.all(appends);
    // A writer learns of a loss from its next append.
    await Promise.all(SHARED_STREAMS.map(append));
  }
  async function keepCalling(route) {
    for (let n = 0; isWorking; n++, await pause(50)) {
      const value = { by: `${name} ${route}`, n };
      const act = () => client.call(`soak.${route}`, value, { timeoutMs: 3000 });
      await attempt(
        writes,
        { stream: SERVICE_STREAM, ...value, order: "acknowledged", tell: "operator" },
        act,
      );
    }
  }
  let isFinished = false;
  void Promise.all([keepAppending(), keepCalling("put"), keepCalling("putOnce")]).then(
    () => (isFinished = true),
  );

  return {
    /** Stops writing, and says whether every write has been answered. */
    finish: () => ((isWorking = false), isFinished),
    acknowledgedSince: (time) =>
      writes.filter(({ sentAt, outcome }) => sentAt > time && outcome === "acknowledged").length,
    history: () => ({ writes, views, notices }),
    close: () => client.close(),
  };
}

// Judges a history. It imports no code at all, so it cannot share a mistake with the product.
import type { History, Seen, View, Write } from "./history.js";

export interface Violation {
  kind: "lost" | "doubled" | "reordered" | "invented" | "misplaced" | "silent";
  stream: string;
  detail: string;
}

type Report = (kind: Violation["kind"], detail: string) => void;

const nameOf = ({ by, n }: { by: string; n: number }) => `${by}#${n}`;

/** What a reader holds in the end. A gap notice takes back what it had from that offset on. */
function replay({ reader, events }: View, mayHaveGaps: boolean, report: Report): Seen[] {
  const held: Seen[] = [];
  for (const event of events) {
    if (!("gap" in event)) {
      held.push(event);
      continue;
    }
    if (!mayHaveGaps) report("lost", `${reader} got a gap notice, although no replica was promoted`);
    while (held.length > 0 && held.at(-1).offset >= event.gap) held.pop();
  }
  return held;
}

/** Each value once, at offsets that count from 0, and in its writer's order. */
function checkLog(reader: string, log: Seen[], writes: Map<string, Write>, report: Report) {
  const [found, lastOf] = [new Set<string>(), new Map<string, number>()];
  let due = 0;
  for (const entry of log) {
    const [name, write] = [nameOf(entry), writes.get(nameOf(entry))];
    if (found.has(name)) {
      report("doubled", `${reader} has ${name} twice`);
      due = Math.max(due, entry.offset + 1);
      continue;
    }
    found.add(name);
    if (entry.offset < due) report("reordered", `${reader} has offset ${entry.offset} after ${due - 1}`);
    if (entry.offset > due && !log.some(({ offset }) => offset === due))
      report("lost", `${reader} lacks offset ${due}`);
    due = Math.max(due, entry.offset + 1);
    if (!write || write.outcome === "refused") {
      report("invented", `${reader} has ${name}, which was ${write ? "refused" : "never written"}`);
    } else if (write.order === "sent" || write.order === write.outcome) {
      const last = lastOf.get(entry.by) ?? -1;
      if (entry.n < last) report("reordered", `${reader} has ${name} after ${entry.by}#${last}`);
      lastOf.set(entry.by, Math.max(last, entry.n));
    }
  }
}

/** A reader has what the store has, no more and no less. */
function compare(reader: string, held: Seen[], final: Seen[], report: Report) {
  const placesIn = (log: Seen[]) => new Map(log.map((entry) => [nameOf(entry), entry.offset]));
  const [has, stored] = [placesIn(held), placesIn(final)];
  for (const name of stored.keys()) if (!has.has(name)) report("lost", `${reader} never got ${name}`);
  for (const [name, offset] of has) {
    if (!stored.has(name)) report("silent", `${reader} holds ${name}, and was not told that it is gone`);
    else if (stored.get(name) !== offset)
      report("misplaced", `${reader} has ${name} at ${offset}, the store at ${stored.get(name)}`);
  }
}

/** Returns how many were lost in a failover, and told. */
function checkAcknowledged(
  writes: Write[],
  final: Seen[],
  { lags, notices }: History,
  report: Report,
): number {
  const places = new Map(final.toReversed().map((entry) => [nameOf(entry), entry.offset]));
  let excused = 0;
  for (const write of writes.filter(({ outcome }) => outcome === "acknowledged")) {
    const [name, place] = [nameOf(write), places.get(nameOf(write))];
    const lag = lags.find(({ from, until }) => write.settledAt >= from && write.sentAt <= until);
    if (place !== undefined) {
      if (!lag && (write.offset ?? place) !== place)
        report("misplaced", `${name} was acknowledged at ${write.offset}, and is at ${place}`);
    } else if (!lag || !write.tell) report("lost", `${name} was acknowledged, and is not stored`);
    else if (
      notices.some(
        ({ to, stream = write.stream, at }) =>
          to === write.tell && stream === write.stream && at >= lag.until,
      )
    )
      excused++;
    else report("silent", `${name} was lost in a failover, and ${write.tell} was not told`);
  }
  return excused;
}

export function check(history: History): { violations: Violation[]; lostAndTold: number } {
  const violations: Violation[] = [];
  let lostAndTold = 0;
  const streams = [...history.writes, ...history.views].map(({ stream }) => stream);
  for (const stream of new Set([...Object.keys(history.final), ...streams])) {
    const report: Report = (kind, detail) => void violations.push({ kind, stream, detail });
    const final = history.final[stream] ?? [];
    const writes = history.writes.filter((write) => write.stream === stream);
    const byName = new Map(writes.map((write) => [nameOf(write), write]));
    checkLog("the store", final, byName, report);
    lostAndTold += checkAcknowledged(writes, final, history, report);
    for (const view of history.views.filter((each) => each.stream === stream)) {
      const held = replay(view, history.lags.length > 0, report);
      checkLog(view.reader, held, byName, report);
      compare(view.reader, held, final, report);
    }
  }
  const begun = new Set<string>();
  for (const { device, n } of history.runs) {
    if (begun.has(`${device} ${n}`))
      violations.push({ kind: "doubled", stream: device, detail: `command ${n} ran twice` });
    begun.add(`${device} ${n}`);
  }
  return { violations, lostAndTold };
}

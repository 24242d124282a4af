import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { check } from "./checker.js";

const log = (...numbers) => numbers.map((n, offset) => ({ offset, by: "a", n }));

/** Three acknowledged values that the store and a reader have, but for what is given. */
function kindsIn({ stored = log(0, 1, 2), seen = stored, write = {}, ...others }) {
  const plain = { stream: "s", by: "a", outcome: "acknowledged", order: "sent", tell: "a" };
  const writes = [0, 1, 2].map((n) => ({ ...plain, n, sentAt: n * 10, settledAt: n * 10 + 1, ...write[n] }));
  const views = [{ reader: "r", stream: "s", events: seen }];
  const { violations } = check({
    writes,
    views,
    final: { s: stored },
    runs: [],
    notices: [],
    lags: [],
    ...others,
  });
  return [...new Set(violations.map(({ kind }) => kind))].sort();
}

// The last value is written while a replica lags.
const failover = {
  lags: [{ from: 15, until: 25 }],
  stored: log(0, 1),
  notices: [{ to: "a", stream: "s", at: 30 }],
};

test("the checker imports no code", () => {
  expect(
    readFileSync(new URL("checker.ts", import.meta.url), "utf8").match(
      /^import (?!type )|import\(|require\(/gm,
    ),
  ).toBeNull();
});

test.for([
  ["all is well", {}],
  ["an unanswered value is absent", { stored: log(0, 2), write: { 1: { outcome: "unknown" } } }],
  [
    "an unanswered call lands late",
    { stored: log(0, 2, 1), write: { 1: { outcome: "unknown", order: "acknowledged" } } },
  ],
  ["a failover's loss is told to writer and reader", { ...failover, seen: [...log(0, 1, 2), { gap: 2 }] }],
])("it finds nothing when %s", ([, history]) => expect(kindsIn(history)).toEqual([]));

test.for([
  ["lost", "the store lacks an acknowledged value", { stored: log(0, 2) }],
  ["lost", "a reader skips a value", { seen: log(0, 1, 2).toSpliced(1, 1) }],
  ["lost", "a reader never gets the last value", { seen: log(0, 1) }],
  ["lost", "a synced store gives a gap notice", { seen: [...log(0, 1, 2), { gap: 3 }] }],
  ["lost", "a failover loses what the replica had", { ...failover, stored: log(1) }],
  [
    "lost",
    "a device does not send again what a failover lost",
    { ...failover, write: { 2: { tell: undefined } } },
  ],
  ["doubled", "the store has a value twice", { stored: log(0, 1, 1, 2) }],
  ["doubled", "a reader gets an entry twice", { seen: [...log(0, 1), ...log(0, 1, 2).slice(1)] }],
  ["doubled", "a command runs twice", { runs: [0, 1, 0].map((n) => ({ device: "d", n })) }],
  ["reordered", "the store swaps a writer's values", { stored: log(0, 2, 1) }],
  ["reordered", "a reader gets entries out of turn", { seen: log(0, 1, 2).reverse() }],
  ["invented", "a refused value is stored", { write: { 1: { outcome: "refused" } } }],
  ["invented", "a value that nobody wrote is stored", { stored: log(0, 1, 2, 3) }],
  ["misplaced", "an acknowledgement names a wrong offset", { write: { 1: { offset: 2 } } }],
  ["silent", "a failover's loss is kept from its writer", { ...failover, notices: [{ to: "b", at: 30 }] }],
  ["silent", "the only notice is older than the loss", { ...failover, notices: [{ to: "a", at: 5 }] }],
  ["silent", "a failover's loss is kept from a reader", { ...failover, seen: log(0, 1, 2) }],
])("it says %s when %s", ([kind, , history]) => expect(kindsIn(history)).toEqual([kind]));

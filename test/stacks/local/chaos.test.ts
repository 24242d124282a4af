import { expect, test } from "vitest";
import { Chaos } from "../../../stacks/local/gateway/chaos.js";
import { collect, startApp } from "../../support/stack.js";

test("the same seed draws the same faults, and another seed others", () => {
  const draws = (seed) =>
    Array.from(
      { length: 50 },
      (
        (chaos) => () =>
          chaos.strikes("lateInvocation")
      )(new Chaos(seed)),
    );
  expect(draws("7")).toEqual(draws("7"));
  expect(draws("7")).not.toEqual(draws("8"));
});

test("under chaos, until each kind of fault has struck, nothing is lost, doubled or reordered, and no call runs twice", async () => {
  const runs = [];
  const app = await startApp(
    { services: { s: { once: (n) => runs.push(n) && n } } },
    { chaosSeed: "streams" },
  );
  const writers = await Promise.all(Array.from({ length: 8 }, () => app.client()));
  const readers = await Promise.all(writers.slice(0, 3).map((client) => collect(client.stream("notes"))));
  const kinds = [
    "lateInvocation",
    "throttledInvocation",
    "droppedSocket",
    "lostDisconnect",
    "latePush",
    "lostPush",
    "throttledPush",
  ];
  const [acknowledged, calls] = [[], []];
  await Promise.all(
    writers.map(async (client, writer) => {
      for (let n = 0; n < 20 || kinds.some((kind) => !app.runtime.chaos.struck[kind]); n++) {
        calls.push(client.tryCall("s.once", `${writer}/${n}`, { timeoutMs: 2000 }));
        acknowledged[await client.stream("notes").append([writer, n])] = [writer, n];
      }
    }),
  );
  await expect
    .poll(() => readers.map(({ values }) => values.length))
    .toEqual(readers.map(() => acknowledged.length));
  for (const { values, gaps } of readers) expect([values, gaps]).toEqual([acknowledged, []]);
  const answered = (await Promise.all(calls)).flatMap(({ value }) => value ?? []);
  expect(runs).toEqual([...new Set(runs)]);
  expect(runs).toEqual(expect.arrayContaining(answered));
});

test("under chaos, a message of a hundred parts gets through both ways", async () => {
  const app = await startApp({}, { chaosSeed: "parts" });
  const stream = (await app.client()).stream("notes");
  const text = "0123456789".repeat(320_000);
  expect(await stream.append(text)).toBe(0);
  expect((await stream.read()).map(({ value }) => value === text)).toEqual([true]);
});

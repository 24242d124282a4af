import { cpSync } from "node:fs";
import { expect, test, vi } from "vitest";
import { tempFolder } from "../support/folders.js";
import { collect, relayAt, startApp } from "../support/stack.js";
import { tcpLink } from "../support/tcp-link.js";

const range = (from, to) => Array.from({ length: to - from }, (_, i) => from + i);

test("a subscription starts now by default, or wherever it is told to", async () => {
  const stream = (await (await startApp()).client()).stream("notes");
  for (const n of range(0, 4)) await stream.append(n);
  const [, second, , fourth] = await stream.read();
  await expect.poll(() => Date.now()).toBeGreaterThan(fourth.at);
  const since = new Date();
  await stream.append(4);

  const starts = [undefined, "start", 3, { last: 2 }, { last: 99 }, { after: second }, { since }];
  const seen = await Promise.all(starts.map((from) => collect(stream, { from })));
  await stream.append(5);
  const firsts = [5, 0, 3, 3, 0, 2, 4];
  await expect.poll(() => seen.map(({ values }) => values)).toEqual(firsts.map((first) => range(first, 6)));
  expect(seen.flatMap(({ gaps }) => gaps)).toEqual([]);
});

test("a long history is read in pages, with what is appended meanwhile, once and in order", async () => {
  const stream = (await (await startApp()).client()).stream("notes");
  const padded = (n) => ({ n, padding: "x".repeat(200) });
  expect(await Promise.all(range(0, 6000).map((n) => stream.append(padded(n))))).toEqual(range(0, 6000));
  const [seen] = await Promise.all([
    collect(stream, { from: "start" }),
    ...range(6000, 6500).map((n) => stream.append(padded(n))),
  ]);
  await expect.poll(() => seen.values.length).toBe(6500);
  expect(seen.entries.map(({ offset, value }) => [offset, value.n])).toEqual(
    range(0, 6500).map((n) => [n, n]),
  );
  expect((await stream.read({ from: 10, limit: 5000 })).map(({ offset }) => offset)).toEqual(range(10, 5010));
});

test("any JSON travels unchanged, up to the size limit", async () => {
  const app = await startApp();
  const seen = await collect((await app.client()).stream("notes"));
  const stream = (await app.client()).stream("notes");
  const values = [
    null,
    false,
    0,
    "",
    "\ud83d\n\0",
    JSON.parse('{"__proto__":{"a":1}}'),
    "😀".repeat(1_000_000),
    [],
  ];
  await Promise.all(values.map((value) => stream.append(value)));
  await expect.poll(() => seen.values.length).toBe(values.length);
  expect(JSON.stringify(seen.values) === JSON.stringify(values)).toBe(true);
});

test("a value that is refused fails alone", async () => {
  const stream = (await (await startApp()).client()).stream("notes");
  const deep = JSON.parse(`${"[".repeat(65)}${"]".repeat(65)}`);
  const outcomes = await Promise.allSettled(
    ["a", undefined, "x".repeat(5 << 20), deep, "b"].map((value) => stream.append(value)),
  );
  expect(outcomes.map(({ value, reason }) => reason?.code ?? value)).toEqual([
    0,
    "invalid_input",
    "limit_exceeded",
    "limit_exceeded",
    1,
  ]);
});

test("appends fail past the bound on unacknowledged data, and work again once it is flushed", async () => {
  const client = await (await startApp()).client({ maxUnacknowledgedBytes: 25_000 });
  const append = () => client.stream("notes").append("x".repeat(10_000));
  const [first, second] = [append(), append()];
  await expect(append()).rejects.toThrow(/maxUnacknowledgedBytes/);
  await client.flush();
  expect([await append(), await first, await second]).toEqual([2, 0, 1]);
});

test("a listener's promise holds back the next entry, and its error ends nothing", async () => {
  const stream = (await (await startApp()).client()).stream("notes");
  const [events, errors] = [[], []];
  const listener = async ({ value }) => {
    events.push(`start ${value}`);
    await stream.read();
    events.push(`end ${value}`);
    if (value === 0) throw new Error("broken");
  };
  await stream.subscribe(listener, { onError: ({ message }) => errors.push(message) });
  await Promise.all([stream.append(0), stream.append(1)]);
  await expect.poll(() => events).toEqual(["start 0", "end 0", "start 1", "end 1"]);
  expect(errors).toEqual(["broken"]);
});

test("a stopped subscription gets nothing more, even of its batch, and another of the stream goes on", async () => {
  const stream = (await (await startApp()).client()).stream("notes");
  const [got, abort] = [[], new AbortController()];
  await stream.subscribe(({ value }) => void (got.push(value), abort.abort()), { signal: abort.signal });
  const other = await collect(stream);
  await Promise.all([stream.append(0), stream.append(1)]);
  await expect.poll(() => other.values).toEqual([0, 1]);
  expect(got).toEqual([0]);
});

test("a lost last push is repaired by the heartbeat", async () => {
  const app = await startApp({ limits: { heartbeatMs: 100 } });
  const seen = await collect((await app.client()).stream("notes"));
  vi.spyOn(app.cloud.fanout, "broadcast").mockResolvedValue();
  await app.cloud.streams.commit("notes", { values: ["1"] });
  await expect.poll(() => seen.values).toEqual([1]);
});

test("a reader that fell behind retention is told what it missed", async () => {
  const app = await startApp({ limits: { retentionBytes: 2 } });
  const link = await tcpLink(app.port);
  const seen = await collect((await app.client({ url: relayAt(link.port) })).stream("notes"));
  link.down = true;
  link.cut();
  for (const n of range(0, 5)) await app.cloud.streams.commit("notes", { values: [String(n)] });
  link.down = false;
  await expect.poll(() => seen.values).toEqual([3, 4]);
  expect(seen.gaps).toEqual([{ reason: "retention", expected: 0, offset: 3 }]);
});

test.each([1, 2, 5])(
  "a reader whose log lost its tail is told so, and gets the %i entries written since",
  async (count) => {
    const [dataDir, backup] = [tempFolder(), tempFolder()];
    let app = await startApp({}, { dataDir });
    await app.cloud.streams.commit("notes", { values: ['"kept"'] });
    await app.runtime.close();
    cpSync(dataDir, backup, { recursive: true });

    app = await startApp({}, { dataDir });
    const link = await tcpLink(app.port);
    const stream = (await app.client({ url: relayAt(link.port) })).stream("notes");
    const seen = await collect(stream, { from: "start" });
    for (const value of ["lost", "lost"]) await stream.append(value);
    await expect.poll(() => seen.values).toHaveLength(3);
    link.down = true;
    await app.runtime.close();

    const restored = await startApp({}, { dataDir: backup });
    for (const n of range(0, count)) await restored.cloud.streams.commit("notes", { values: [String(n)] });
    Object.assign(link, { targetPort: restored.port, down: false });
    await expect.poll(() => seen.values).toEqual(["kept", "lost", "lost", ...range(0, count)]);
    expect(seen.gaps).toEqual([{ reason: "lost", expected: 3, offset: 1 }]);
    // The restored store has forgotten this producer, too.
    expect(await stream.append("on")).toBe(count + 1);
  },
);

test("a bad name or start is refused before anything is sent", async () => {
  const client = await (await startApp()).client();
  for (const name of ["", "a b", "a/*", "a//b", "{a}", undefined])
    expect(() => client.stream(name)).toThrow(/Expected a name/);
  for (const from of ["end", -1, 1.5, {}, { since: new Date("never") }]) {
    await expect(client.stream("a").read({ from })).rejects.toThrow(/"from" must be/);
  }
});

import { join } from "node:path";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { connectWith } from "../../client-sdk/connection/connect.js";
import { createCloud } from "../../functions/cloud.js";
import { createHandlers } from "../../functions/features.js";
import { createLogger } from "../../functions/logger.js";
import { openSqliteStore } from "../../functions/store/sqlite/sqlite-store.js";
import { tempFolder } from "../support/folders.js";
import { collect } from "../support/stack.js";

const FATES = { prompt: [0], late: [40], veryLate: [5000], lost: [], repeated: [0, 3000], cut: undefined };

/** The real client and handlers, joined by a network in which each frame's fate is drawn. Time is simulated. */
function hostileNetwork(store, fates, logs) {
  const sockets = new Map();
  function carry(id, deliver) {
    const delays = FATES[fates.shift() ?? "prompt"];
    if (!delays) setTimeout(() => sockets.get(id)?.close());
    // A frame that is cut off with its socket arrives all the same.
    for (const ms of delays ?? [0]) setTimeout(deliver, ms);
  }
  const push = {
    send: async (id, data) =>
      sockets.has(id) ? (carry(id, () => sockets.get(id)?.onmessage({ data })), "sent") : "gone",
    close: async (id) => sockets.get(id)?.close(),
  };
  const host = {
    store,
    push,
    secrets: { versions: async () => ["key"] },
    metrics: { count() {}, time() {} },
    log: createLogger((line) => logs.push(line)),
  };
  // Two instances that share nothing but the store.
  const clouds = [0, 1].map(() => createCloud({ name: "test" }, host));
  const instances = clouds.map(createHandlers);
  let count = 0;

  function open(_, protocols) {
    const connectionId = `connection-${performance.now()}-${count++}`;
    const authorized = instances[0].authorizer({ headers: { "Sec-WebSocket-Protocol": protocols.join() } });
    async function invoke(body) {
      const requestContext = {
        eventType: "MESSAGE",
        connectionId,
        requestId: "r",
        authorizer: (await authorized).context,
      };
      await instances[count++ % 2].relay({ requestContext, body });
    }
    const socket = {
      send: (body) => carry(connectionId, () => invoke(body)),
      close: () => sockets.delete(connectionId) && socket.onclose(),
    };
    sockets.set(connectionId, socket);
    setTimeout(() => socket.onopen());
    return socket;
  }
  return async () =>
    connectWith(open, {
      url: "ws://127.0.0.1",
      token: await clouds[0].access.issue({ subject: "s", permissions: ["*"], ttlMs: 1e10 }),
    });
}

async function settle(work) {
  let isDone = false;
  const result = work.finally(() => (isDone = true));
  for (let step = 0; !isDone && step < 20_000; step++) await vi.advanceTimersToNextTimerAsync();
  expect(isDone).toBe(true);
  return result;
}

test("under reordering, repeats, loss and cut sockets, readers see each acknowledged value once, at its offset", async () => {
  const store = openSqliteStore(join(tempFolder(), "store.db"));
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "setImmediate", "Date", "performance"] });
  onTestFinished(() => (vi.useRealTimers(), store.close()));
  const fate = fc.constantFrom(
    "prompt",
    "prompt",
    "prompt",
    "late",
    "late",
    "veryLate",
    "lost",
    "lost",
    "repeated",
    "repeated",
    "cut",
  );
  const write = fc.record({
    writer: fc.nat(1),
    afterMs: fc.nat(3000),
    padding: fc.constantFrom(0, 0, 0, 20_000, 70_000),
  });
  let run = 0;

  const property = fc.asyncProperty(
    fc.array(write, { minLength: 5, maxLength: 25 }),
    fc.array(fate, { minLength: 40, maxLength: 200 }),
    async (writes, fates) => {
      const [name, logs] = [`run-${run++}`, []];
      const connect = hostileNetwork(store, [...fates], logs);
      async function scenario() {
        const clients = await Promise.all([connect(), connect(), connect()]);
        const readers = await Promise.all(clients.slice(1).map((client) => collect(client.stream(name))));
        const appended = [];
        for (const [n, { writer, afterMs, padding }] of writes.entries()) {
          if (afterMs > 1000) await new Promise((resolve) => setTimeout(resolve, afterMs - 1000));
          appended.push(clients[writer].stream(name).append({ n, padding: "x".repeat(padding) }));
        }
        const offsets = await Promise.all(appended);
        while (readers.some(({ values }) => values.length < writes.length))
          await new Promise((resolve) => setTimeout(resolve, 1000));
        // Every late copy arrives before the count is taken.
        await new Promise((resolve) => setTimeout(resolve, 25_000));
        await Promise.all(clients.map((client) => client.close()));
        return { offsets, readers };
      }
      const { offsets, readers } = await settle(scenario());
      await vi.runAllTimersAsync();

      const expected = offsets.map((offset, n) => [offset, n]).sort(([a], [b]) => a - b);
      expect(expected.map(([offset]) => offset)).toEqual([...writes.keys()]);
      for (const { entries, gaps, errors } of readers) {
        expect([entries.map(({ offset, value }) => [offset, value.n]), gaps, errors]).toEqual([
          expected,
          [],
          [],
        ]);
      }
      for (const writer of [0, 1]) {
        const own = offsets.filter((_, n) => writes[n].writer === writer);
        expect(own).toEqual(own.toSorted((a, b) => a - b));
      }
      expect(logs).toEqual([]);
    },
  );
  await fc.assert(property, { seed: 20_261_221, numRuns: 60, endOnFailure: true });
}, 120_000);

import { once, setMaxListeners } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { connectWith } from "../../client-sdk/connection/connect.js";
import { connect } from "../../client-sdk/node.js";
import { route } from "../../functions/index.js";
import { collect, openClient, relayAt, startApp } from "../support/stack.js";
import { tcpLink } from "../support/tcp-link.js";

test("connect rejects a token that is refused, and says why", async () => {
  const app = await startApp();
  const foreign = await (await startApp()).token();
  const attempt = (token) =>
    connect({ url: app.runtime.relayUrl, token }).catch((error) => `${error.code}: ${error.message}`);
  expect(await attempt(foreign)).toMatch(/^unauthenticated.*invalid signature/);
  expect(await attempt(() => "nonsense")).toMatch(/^unauthenticated.*malformed/);
  expect(await attempt("not a token")).toMatch(/^unauthenticated.*not a JWT/);
  expect(await attempt(undefined)).toMatch(/^unauthenticated/);
  expect(await attempt(() => app.token([], { ttlMs: 1 }))).toMatch(/^token_expired/);
  expect(await attempt(() => Promise.reject(new Error("no session")))).toMatch(/no session/);
});

test("connect rejects an address that is not a relay's", async () => {
  const app = await startApp();
  const token = await app.token();
  await expect(connect({ url: app.url, token })).rejects.toThrow(/must start with ws/);
  await expect(connect({ url: `ws://127.0.0.1:${app.port}/elsewhere`, token })).rejects.toThrow(
    /answered 404/,
  );
});

test("an argument of the wrong kind is refused at once, where it would hang or do nothing", async () => {
  const app = await startApp();
  const [client, options] = [await app.client(), { url: app.relayUrl, token: await app.token() }];
  for (const attempt of [
    () => connect({ ...options, heartbeatMs: "5s" }),
    () => connect({ ...options, heartbeatMs: 0 }),
    () => connect({ ...options, maxUnacknowledgedBytes: NaN }),
    () => client.call(undefined),
    () => client.call("s.x", 1, { timeoutMs: -1 }),
    () => client.stream("notes").subscribe({ from: "start" }, () => {}),
  ])
    await expect(attempt()).rejects.toMatchObject({ code: "invalid_input" });
});

test("connect waits out a network fault, unless its signal says to give up", async () => {
  const app = await startApp();
  const link = Object.assign(await tcpLink(app.port), { down: true });
  const token = vi.fn(() => app.token());
  const abort = new AbortController();
  const impatient = connect({ url: relayAt(link.port), token: await app.token(), signal: abort.signal });
  const patient = openClient({ url: relayAt(link.port), token });
  await expect.poll(() => token.mock.calls.length).toBeGreaterThan(1);
  abort.abort();
  await expect(impatient).rejects.toMatchObject({ code: "unavailable" });
  link.down = false;
  expect((await patient).state).toBe("online");
});

test("a subscriber whose link died silently gets all five entries in order, and its old presence expires", async () => {
  const app = await startApp({ limits: { heartbeatMs: 200 } });
  const link = await tcpLink(app.port);
  const [subscriber, other] = [await app.client({ url: relayAt(link.port) }), await app.client()];
  const seen = await collect(subscriber.stream("notes"));
  await subscriber.join("hall");
  const room = await other.join("hall");
  const [{ id: oldId }] = room.members;

  link.silence();
  for (const n of [1, 2, 3, 4, 5]) await other.stream("notes").append(n);
  await expect.poll(() => seen.values).toEqual([1, 2, 3, 4, 5]);
  await expect.poll(() => room.members.map(({ id }) => id !== oldId)).toEqual([true]);
});

test("an append whose acknowledgement is lost with the link is stored once, before those made offline", async () => {
  const app = await startApp();
  const link = await tcpLink(app.port);
  const client = await app.client({ url: relayAt(link.port) });
  const states = [];
  client.on("state", (state) => states.push(state));
  const stream = client.stream("notes");
  link.cutAtReplyTo(/[^]/);
  link.down = true;
  const first = stream.append("a");
  await expect.poll(() => client.state).toBe("connecting");
  const second = stream.append("b");
  link.down = false;
  expect([await first, await second]).toEqual([0, 1]);
  expect([(await stream.read()).map(({ value }) => value), states]).toEqual([
    ["a", "b"],
    ["connecting", "online"],
  ]);
});

test("an append in doubt is not retried under another subject, where it could be doubled", async () => {
  const app = await startApp();
  const link = await tcpLink(app.port);
  let visit = 0;
  const client = await app.client({
    url: relayAt(link.port),
    token: () => app.token(["*"], { subject: `guest-${visit++}` }),
  });
  link.cutAtReplyTo(/[^]/);
  await expect(client.stream("notes").append("a")).rejects.toMatchObject({ code: "outcome_unknown" });
  expect(await client.stream("notes").append("b")).toBe(1);
});

test("a call cut off by a reconnect is retried only where its route is idempotent", async () => {
  const runs = { once: 0, again: 0 };
  const app = await startApp({
    services: { s: { once: () => ++runs.once, again: route({ idempotent: true }, () => ++runs.again) } },
  });
  const link = await tcpLink(app.port);
  const client = await app.client({ url: relayAt(link.port) });
  link.cutAtReplyTo(/[^]/);
  const [first, second] = await Promise.all([client.tryCall("s.once"), client.tryCall("s.again")]);
  expect([first.error.code, second.value, runs]).toEqual(["outcome_unknown", 2, { once: 1, again: 2 }]);
});

test("a call made offline waits for the link, or fails at its deadline as never carried out", async () => {
  const app = await startApp({ services: { s: { get: () => "here" } } });
  const link = await tcpLink(app.port);
  const client = await app.client({ url: relayAt(link.port) });
  link.down = true;
  link.cut();
  await expect.poll(() => client.state).toBe("connecting");
  const waiting = client.call("s.get", undefined, { timeoutMs: 28_000 });
  await expect(client.call("s.get", undefined, { timeoutMs: 20 })).rejects.toMatchObject({
    code: "unavailable",
  });
  link.down = false;
  expect(await waiting).toBe("here");
});

test("a client that is asked to move lets its running call finish first", async () => {
  let finish;
  const config = {
    name: "test",
    services: { s: { slow: () => new Promise((resolve) => (finish = resolve)), quick: () => "old" } },
  };
  const app = await startApp(config);
  const client = await app.client();
  const slow = client.call("s.slow");
  await expect.poll(() => finish).toBeDefined();
  await app.runtime.load({ ...config, services: { s: { quick: () => "new" } } });
  const quick = client.call("s.quick");
  finish("done");
  expect([await slow, await quick]).toEqual(["done", "new"]);
});

test("close waits for appends to be acknowledged, and later requests fail at once", async () => {
  const client = await (await startApp()).client();
  const seen = await collect(client.stream("notes"));
  const appended = client.stream("notes").append("last");
  await client.close();
  expect([await appended, client.state, seen.errors]).toEqual([0, "closed", []]);
  await expect(client.stream("notes").append("late")).rejects.toMatchObject({ code: "closed" });
  await expect(client.call("s.get")).rejects.toMatchObject({ code: "closed" });
});

test("200 clients that are accepted and closed for a minute wait longer each time, out of step, one attempt each", async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const abort = new AbortController();
  setMaxListeners(200, abort.signal);
  const clients = Array.from({ length: 200 }, () => {
    const record = { attempts: [], pending: 0, mostPending: 0 };
    const open = () => {
      record.attempts.push(Date.now());
      record.mostPending = Math.max(record.mostPending, ++record.pending);
      const socket = { send() {}, close() {} };
      setTimeout(() => socket.onopen(), 1);
      setTimeout(() => (record.pending--, socket.onclose()), 2);
      return socket;
    };
    connectWith(open, { url: "ws://127.0.0.1", token: "a.b.c", signal: abort.signal }).catch(() => {});
    return record;
  });
  await vi.advanceTimersByTimeAsync(60_000);
  abort.abort();

  for (const { attempts, mostPending } of clients) {
    const delays = attempts.slice(1).map((at, i) => at - attempts[i]);
    expect(mostPending).toBe(1);
    expect(delays[0]).toBeLessThan(110);
    expect(delays[3]).toBeGreaterThan(delays[1]);
    expect(delays.at(-1)).toBeGreaterThanOrEqual(5000);
  }
  expect(new Set(clients.map(({ attempts }) => attempts[8])).size).toBeGreaterThan(180);
});

test("a server that accepts and never answers is given up and tried again", async () => {
  const sockets = [];
  const server = createServer((socket) => sockets.push(socket.on("error", () => {}))).listen(0, "127.0.0.1");
  await once(server, "listening");
  const abort = new AbortController();
  onTestFinished(() => void (abort.abort(), sockets.forEach((socket) => socket.destroy()), server.close()));
  connect({
    url: relayAt(server.address().port),
    token: "a.b.c",
    heartbeatMs: 100,
    signal: abort.signal,
  }).catch(() => {});
  await expect.poll(() => sockets.length).toBe(2);
});

import { once } from "node:events";
import { createServer } from "node:http";
import { Server } from "socket.io";
import { io } from "socket.io-client";
import { afterAll, beforeAll, expect, test } from "vitest";
import { SocketTester } from "../kit/index.js";

let server, url, tester, Client;

beforeAll(async () => {
  const http = createServer().listen(0, "127.0.0.1");
  await once(http, "listening");
  url = `http://127.0.0.1:${http.address().port}`;
  server = new Server(http);
  server.on("connection", (socket) => {
    socket.on("enter", (site) => (socket.join(site), socket.emit("entered", site)));
    socket.on("alarm", (site, alarm) => socket.to(site).emit("alarm", alarm));
    socket.on("burst", (names) => names.forEach((name) => socket.emit(name, { name })));
    socket.on("echo", (...values) => socket.emit("echo", ...values));
    socket.on("ping", (answer) => answer("pong"));
    socket.on("kick", () => socket.disconnect());
    socket.on("double", (n, answer) => answer(n * 2));
  });
  server
    .of("/staff")
    .use(({ handshake }, next) => next(handshake.auth.badge ? undefined : new Error("No badge")))
    .on("connection", (socket) => socket.emit("welcome", socket.handshake.auth.badge));
  tester = new SocketTester(io, url, { transports: ["websocket"], "force new connection": true });
  tester.timeoutMs = 30_000;
  Client = tester.Client;
});
afterAll(() => server.close());

const inSite = (label, site) => new Client(label).emit("enter", site).waitFor("entered", site);

test("clients meet at a barrier, then one's event reaches those in its room and no other", async () => {
  const [sender, near, far] = [inSite("sender", "north"), inSite("near", "north"), inSite("far", "south")];
  sender.waitForOtherClients("all in", 3).emit("alarm", "north", { tank: 2 });
  near.waitForOtherClients("all in", 3).waitFor("alarm", { tank: 2 }).waitForOtherClients("heard");
  far.waitForOtherClients("all in", 30_000).waitForOtherClients("heard").failIfReceived("alarm", null, 10);
  expect(await new Promise((done) => tester.run([sender, near, far], done))).toBeUndefined();
  await expect.poll(() => server.engine.clientsCount).toBe(0);
});

test("events match by value, pattern, predicate or not at all, and each is taken once", async () => {
  const client = new Client("one").emit("burst", ["a", "b", "c"]).emit("enter", "north");
  client
    .waitFor("a", { name: "a" })
    .waitFor("b", ({ name }) => name === "b")
    .waitFor("c", null);
  await tester.run([client.waitFor("entered", /^nor/)]);
  await expect(tester.run([client.waitFor("entered", null, 20)])).rejects.toThrow(
    "at step 7, waitFor('entered', null)",
  );
});

test("patterns, predicates and a runner's matchers work inside a value, and a predicate sees every argument", async () => {
  const at = new Date();
  const alarm = { tank: 2, text: "Level low", at, tags: ["a", null], note: undefined };
  const forbidding = (match) =>
    tester.run([
      new Client("one")
        .emit("echo", alarm, "north")
        .call("ping", undefined, "pong")
        .failIfReceived("echo", match, 0),
    ]);
  for (const match of [
    alarm,
    { ...alarm, tank: (n) => n > 1, text: /low/, tags: [expect.any(String), null] },
    expect.objectContaining({ tank: 2 }),
    (_, site) => site === "north",
  ])
    await expect(forbidding(match)).rejects.toThrow("It was received");
  for (const match of [
    { tank: 2 },
    { ...alarm, tank: null },
    { ...alarm, tags: ["a"] },
    { ...alarm, at: new Date(0) },
  ])
    await forbidding(match);
});

test("events that come in another order than the script's fail it", async () => {
  const client = new Client("one").emit("burst", ["a", "b"]).waitFor("b").waitFor("a", null, 20);
  await expect(tester.run([client])).rejects.toThrow("at step 3, waitFor('a', null): It came out of order");
});

test("a client that was thrown out does not pass for one that heard nothing, unless its script expects that", async () => {
  const kicked = () => {
    const client = new Client("one").executeFunction((done) =>
      client.connection.on("disconnect", () => done()).emit("kick"),
    );
    return client;
  };
  await expect(tester.run([kicked().failIfReceived("a", null, 0)])).rejects.toThrow(
    "could not have received",
  );
  await expect(tester.run([kicked().emit("a")])).rejects.toThrow("The client is disconnected");
  await tester.run([kicked().waitFor("disconnect").failIfReceived("a", null, 0)]);
});

test("a step that could not do what it says is refused", async () => {
  const client = new Client("one");
  expect(() => client.waitFor("a", undefined)).toThrow("To match anything, give null");
  expect(() => client.call("double", 1, undefined)).toThrow("To match anything, give null");
  expect(() => client.failIfReceived(undefined)).toThrow("takes a name first");
  expect(() => client.failIfReceivedNonBlocking("a", null, Infinity)).toThrow("expected milliseconds");
  expect(() => client.subscribe("a", { form: "start" })).toThrow("form: not a known setting");
  expect(() => new Client("one", { token: "narrow" })).toThrow("and then its options");
  await expect(tester.run(client)).rejects.toThrow("an array of one or more clients");
});

test("a failed wait names the client, the step and what came instead", async () => {
  const client = new Client("night shift")
    .emit("burst", ["a", "b"])
    .waitFor("b")
    .waitFor("a", { name: "z" }, 20);
  expect((await new Promise((done) => tester.run([client], done))).message).toBe(
    `Client "night shift" failed at step 3, waitFor('a', { name: 'z' }): Nothing matched in 20 ms. Received instead: a { name: 'a' }.`,
  );
  const hasty = new Client("hasty").emit("burst", ["a"]).waitFor("a", async () => false);
  await expect(tester.run([hasty])).rejects.toThrow("A predicate cannot be async");
});

test("failIfReceived catches an event that came with the one waited for, but not one before it", async () => {
  const script = (forbidden) =>
    new Client("one")
      .emit("burst", ["a", "b", "c"])
      .call("double", 1)
      .waitFor("b")
      .failIfReceived(forbidden, null, 1);
  await tester.run([script("a")]);
  await expect(tester.run([script("c")])).rejects.toThrow(
    "failIfReceived('c', null): It was received, with { name: 'c' }",
  );
});

test("the non-blocking form lets later steps run, and still fails the run after the last", async () => {
  const watching = (match, ms) =>
    new Client("one").failIfReceivedNonBlocking("a", match, ms).emit("burst", ["a"]);
  await expect(tester.run([watching(null, 600_000)])).rejects.toThrow("at step 1, failIfReceivedNonBlocking");
  await tester.run([watching({ name: "other" }, 20).waitFor("a")]);
});

test("without a time, the non-blocking form watches until every client is done", async () => {
  const watcher = inSite("watcher", "east").failIfReceivedNonBlocking("alarm").waitForOtherClients("in");
  const late = new Client("late").waitForOtherClients("in").failIfReceived("a", null, 150);
  late.emit("alarm", "east", 1).call("ping");
  await expect(tester.run([watcher, late])).rejects.toThrow('"watcher" failed at step 3');
});

test("a barrier holds clients back each time that it is used, and names who is missing", async () => {
  const order = [];
  const note = (what) => () => void order.push(what);
  const [slow, quick] = [new Client("slow"), new Client("quick")];
  for (const round of [1, 2]) {
    slow
      .call("double", round, round * 2)
      .executeFunction(note(`slow ${round}`))
      .waitForOtherClients("round");
    quick.waitForOtherClients("round").executeFunction(note(`quick ${round}`));
  }
  await tester.run([quick, slow]);
  expect(order).toEqual(["slow 1", "quick 1", "slow 2", "quick 2"]);

  const stuck = new Client("stuck").waitFor("never").waitForOtherClients("x");
  const waiting = (label, ms) => new Client("waiting").waitForOtherClients(label, ms);
  await expect(tester.run([waiting("x", 20), stuck])).rejects.toThrow('in 20 ms. Not there: "stuck"');
  await expect(tester.run([waiting("y"), stuck])).rejects.toThrow("No other client has this step");
});

test("a function step ends by its callback or its promise, and fails by either, a throw or its time", async () => {
  const order = [];
  const client = new Client("one")
    .executeFunction((done) => setImmediate(() => (order.push(1), done(null))))
    .executeFunction(async () => void order.push(await client.connection.emitWithAck("double", 1)))
    .executeFunction(() => order.push(3));
  await tester.run([client]);
  expect(order).toEqual([1, 2, 3]);

  const failing = (action) => tester.run([new Client("one").executeFunction(action, 20)]);
  await expect(failing((done) => done(new Error("No table")))).rejects.toThrow(
    /step 1, executeFunction.*No table/,
  );
  await expect(failing(() => Promise.reject(new Error("Late")))).rejects.toThrow("Late");
  await expect(failing(() => JSON.parse("{"))).rejects.toMatchObject({ cause: expect.any(SyntaxError) });
  await expect(failing((done) => (done(), Promise.reject(new Error("After"))))).rejects.toThrow("After");
  await expect(failing((_done) => {})).rejects.toThrow("did not finish in 20 ms");
});

test("a client can have its own namespace and options, and a refusal names it", async () => {
  await tester.run([new Client("staff", `${url}/staff`, { auth: { badge: 7 } }).waitFor("welcome", 7)]);
  await expect(tester.run([new Client("visitor", `${url}/staff`), inSite("other", "x")])).rejects.toThrow(
    `Client "visitor" failed to connect to ${url}/staff: No badge`,
  );
  await expect(tester.run([new Client("one").subscribe("x")])).rejects.toThrow("Only Skerry has this");
});

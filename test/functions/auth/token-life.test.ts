import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { connect } from "../../../client-sdk/node.js";
import { collect, startApp } from "../../support/stack.js";

/** Moves the clock for server and client alike, and leaves timers alone. */
function advanceClock(ms) {
  vi.useFakeTimers({ toFake: ["Date"], shouldAdvanceTime: true, now: Date.now() + ms });
  onTestFinished(() => void vi.useRealTimers());
}

test("a client renews its token on the same connection, and its subscription has no gap", async () => {
  const app = await startApp();
  const token = vi.fn(() => app.token(["read:notes"], { ttlMs: 1500 }));
  const client = await app.client({ token });
  const states = [];
  client.on("state", (state) => states.push(state));
  const seen = await collect(client.stream("notes"));
  const writer = (await app.client()).stream("notes");
  const sent = [];
  while (token.mock.calls.length < 4) sent.push(await writer.append(sent.length));
  await expect.poll(() => seen.values).toEqual(sent);
  expect([states, seen.errors, seen.gaps]).toEqual([[], [], []]);
});

test("a subscriber whose token ran out gets no more pushes and can do nothing but renew", async () => {
  const app = await startApp();
  const socket = await app.socket(await app.token(["*"], { ttlMs: 60_000 }));
  await socket.ask({ t: "read", stream: "notes", from: "now", follow: true });
  await socket.ask({ t: "join", room: "hall", rev: 1, ttlMs: 3_600_000 });
  advanceClock(61_000);
  await app.cloud.streams.commit("notes", { values: ["1"] });
  await app.cloud.rooms.send("hall", 1);
  expect(await socket.ask({ t: "ping", streams: ["notes"] })).toMatchObject({
    t: "refused",
    error: { code: "token_expired" },
  });
  expect(socket.received).toEqual([]);

  const { id: renewal } = await socket.ask({ t: "renew", token: await app.token() });
  await app.cloud.streams.commit("notes", { values: ["2"] });
  expect((await socket.take(({ t }) => t === "entries")).values).toEqual([2]);
  socket.socket.send(JSON.stringify({ v: 1, renewal, m: [{ t: "hello", id: 1 }] }));
  expect((await socket.take(({ id }) => id === 1)).t).toBe("ok");
});

test("a call refused for an expired token runs once after the client has renewed it", async () => {
  const run = vi.fn(() => "ran");
  const app = await startApp({ services: { s: { run } } });
  const client = await app.client({ token: () => app.token() });
  advanceClock(3_600_000);
  expect([await client.call("s.run"), run.mock.calls.length]).toEqual(["ran", 1]);
});

test("a client with a fixed token closes when that expires, and says why", async () => {
  const app = await startApp();
  const client = await app.client();
  const seen = await collect(client.stream("notes"));
  advanceClock(3_600_000);
  await expect(client.stream("notes").append(1)).rejects.toMatchObject({ code: "token_expired" });
  expect([client.state, seen.errors]).toMatchObject(["closed", [{ code: "token_expired" }]]);
});

test("a renewal with fewer permissions ends what it no longer permits", async () => {
  const app = await startApp();
  let permissions = ["read:*", "join:hall"];
  const client = await app.client({ token: () => app.token(permissions, { ttlMs: 1500 }) });
  const [kept, lost, room] = [
    await collect(client.stream("kept")),
    await collect(client.stream("lost")),
    await client.join("hall"),
  ];
  const roomErrors = [];
  room.on("error", ({ code }) => roomErrors.push(code));
  permissions = ["read:kept"];
  await expect.poll(() => [lost.errors, roomErrors]).toMatchObject([[{ code: "forbidden" }], ["forbidden"]]);
  for (const name of ["lost", "kept"]) await app.cloud.streams.commit(name, { values: ["1"] });
  await expect.poll(() => [kept.values, lost.values]).toEqual([[1], []]);
  expect(await app.cloud.rooms.members("hall")).toEqual([]);
});

test("revoking a subject ends its connections and refuses its tokens, but not later ones or others'", async () => {
  const app = await startApp();
  const token = await app.token(["*"], { subject: "leaver" });
  const [leaver, admin] = [await app.client({ token }), await app.client()];
  await admin.call("skerry.tokens.revoke", { subject: "leaver" });
  const revokedAt = Date.now();
  await expect.poll(() => leaver.state).toBe("closed");
  await expect(connect({ url: app.runtime.relayUrl, token })).rejects.toThrow(/revoked/);
  const headers = { authorization: `Bearer ${token}` };
  expect((await fetch(`${app.url}/_skerry/call/skerry.registry`, { method: "POST", headers })).status).toBe(
    401,
  );
  expect(Date.now()).toBeGreaterThan(revokedAt);
  expect((await app.client({ token: await app.token(["*"], { subject: "leaver" }) })).state).toBe("online");
  expect(admin.state).toBe("online");
});

test("tokens signed with the previous key work during a rotation, and not after it", async () => {
  const app = await startApp();
  const [old, file] = [await app.token(), join(app.dataDir, "secrets/token-key")];
  writeFileSync(file, `a-new-key\r\n${readFileSync(file, "utf8")}`);
  await expect.poll(async () => (await app.cloud.secrets.versions("token-key"))[0]).toBe("a-new-key");
  await app.cloud.access.verify(old);
  writeFileSync(file, "a-new-key");
  await expect.poll(() => app.cloud.access.verify(old).catch(({ code }) => code)).toBe("unauthenticated");
});

test("a page gets a token only when the authenticate hook names its visitor", async () => {
  const authenticate = (request) => {
    const [, user] = /user=(\w+)/.exec(request.headers.get("cookie")) ?? [];
    return user && { subject: user, permissions: [user === "typo" ? "reed:notes" : "read:notes"] };
  };
  const [app, bare] = [await startApp({ authenticate }), await startApp()];
  const ask = ({ url }, cookie = "") =>
    fetch(`${url}/_skerry/token`, { method: "POST", headers: { cookie } });
  expect([
    (await ask(bare, "user=kim")).status,
    (await ask(app)).status,
    (await ask(app, "user=typo")).status,
  ]).toEqual([401, 401, 500]);
  expect(app.logs[0].error.message).toMatch(/authenticate.*permissions\[0\]: expected a permission/);

  const response = await ask(app, "a=1; user=kim");
  const { relayUrl: url, token } = await response.json();
  expect(response.headers.get("cache-control")).toBe("no-store");
  expect((await app.client({ url, token })).identity).toEqual({
    subject: "kim",
    permissions: ["read:notes"],
  });
});

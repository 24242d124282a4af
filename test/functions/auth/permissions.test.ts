import { once } from "node:events";
import jwt from "jsonwebtoken";
import { describe, expect, test, vi } from "vitest";
import WebSocket from "ws";
import { createHandlers } from "../../../functions/features.js";
import { collect, startApp } from "../../support/stack.js";

const append = { t: "append", stream: "notes", producer: "producer-1", seq: 0, values: [1] };
const whole = JSON.stringify({ ...append, id: 1 });
const end = { end: "an-end-of-pipes", rev: 1 };

/** Every kind of message, with the permission it needs. */
const KINDS = {
  hello: [[{ t: "hello" }]],
  renew: [[{ t: "renew", token: "a.b.c" }]],
  ping: [[{ t: "ping", streams: [] }]],
  cancel: [[{ t: "cancel", call: 1 }]],
  unfollow: [[{ t: "unfollow", stream: "notes" }]],
  call: [[{ t: "call", route: "s.run" }], "call:s.run"],
  append: [[append], "append:notes"],
  part: [
    [whole.slice(0, 9), whole.slice(9)].map((text, index) => ({ t: "part", index, count: 2, text })),
    "append:notes",
  ],
  read: [[{ t: "read", stream: "notes", from: "start", follow: true }], "read:notes"],
  join: [[{ t: "join", room: "hall", rev: 1, ttlMs: 60_000 }], "join:hall"],
  leave: [[{ t: "leave", room: "hall", rev: 1 }], "join:hall"],
  send: [[{ t: "send", room: "hall", value: 1 }], "send:hall"],
  attach: [[{ t: "attach", ...end }]],
  listen: [[{ t: "listen", ...end, kind: "tunnel", name: "kiosk" }], "serve:kiosk"],
  unlisten: [[{ t: "unlisten", ...end, kind: "tunnel", name: "kiosk" }]],
  // What these two need is tested with the pipes, since each takes a listener at the other end.
  dial: [[{ t: "dial", ...end, kind: "shell", name: "pump" }]],
  packet: [[{ t: "packet", route: "a route", from: "dialer", packet: {} }]],
};
const EACH = [
  "call:s.run",
  "append:notes",
  "read:notes",
  "join:hall",
  "send:hall",
  "serve:kiosk",
  "tunnel:kiosk",
];

async function badTokens({ cloud }) {
  const [secret] = await cloud.secrets.versions("token-key");
  const claims = {
    sub: "tester",
    aud: "skerry:test:access",
    permissions: ["*"],
    exp: Date.now() / 1000 + 3600,
  };
  const { exp: _, ...endless } = claims;
  return [
    ["token_expired", jwt.sign({ ...claims, exp: 1 }, secret)],
    [
      "unauthenticated",
      await cloud.tokens.sign("enrolment", {
        subject: "tester",
        ttlMs: 3_600_000,
        claims: { permissions: ["*"] },
      }),
    ],
    ["unauthenticated", jwt.sign({ ...claims, aud: "skerry:other:access" }, secret)],
    ["unauthenticated", jwt.sign(claims, "another secret")],
    ["unauthenticated", jwt.sign(claims, secret, { algorithm: "HS512" })],
    ["unauthenticated", jwt.sign(claims, null, { algorithm: "none" })],
    ["unauthenticated", jwt.sign(endless, secret)],
  ];
}

describe.each(Object.entries(KINDS))("a %s message", (_, [messages, needed]) => {
  async function setUp() {
    const run = vi.fn();
    const app = await startApp({ services: { s: { run } } });
    const effects = [
      run,
      ...["commit", "read"].map((name) => vi.spyOn(app.cloud.streams, name)),
      vi.spyOn(app.cloud.fanout, "broadcast"),
    ];
    async function attempt(token) {
      const raw = await app.socket(token);
      raw.send(...messages.map((message) => ({ ...message, id: 1 })));
      return { raw, reply: await raw.take(({ t }) => ["ok", "error", "refused"].includes(t)) };
    }
    return { app, attempt, effects: () => effects.flatMap((spy) => spy.mock.calls) };
  }

  test("is refused with a token that is expired, forged or for another purpose, and its socket closed", async () => {
    const { app, attempt, effects } = await setUp();
    for (const [code, token] of await badTokens(app)) {
      const { raw, reply } = await attempt(token);
      expect([reply.t, reply.error.code]).toEqual(["refused", code]);
      await raw.closed;
    }
    expect(effects()).toEqual([]);
  });

  test("is refused on a connection that came with no token", async () => {
    const { app, effects } = await setUp();
    const pushes = vi.spyOn(app.cloud.push, "send");
    const body = JSON.stringify({ v: 1, m: messages.map((message) => ({ ...message, id: 1 })) });
    await createHandlers(app.cloud).relay({
      requestContext: { eventType: "MESSAGE", connectionId: "c", requestId: "r" },
      body,
    });
    expect(JSON.parse(pushes.mock.calls[0][1]).m[0]).toMatchObject({
      t: "refused",
      error: { code: "unauthenticated" },
    });
    expect(effects()).toEqual([]);
  });

  if (!needed) return;
  test(`needs ${needed}, and no other permission will do`, async () => {
    const { app, attempt, effects } = await setUp();
    const others = [...EACH.filter((permission) => permission !== needed), `${needed}x`];
    expect((await attempt(await app.token(others))).reply.error.code).toBe("forbidden");
    expect(effects()).toEqual([]);
    expect((await attempt(await app.token([needed]))).reply.t).toBe("ok");
  });
});

test("a handshake without a token, or with one in its query, gets 401", async () => {
  const app = await startApp();
  for (const [query, protocols] of [
    ["", []],
    [`?token=${await app.token()}`, ["skerry.v1"]],
  ]) {
    const [error] = await once(new WebSocket(app.runtime.relayUrl + query, protocols), "error");
    expect(error.message).toMatch(/401/);
  }
});

test("a call by HTTP is refused in the same cases", async () => {
  const run = vi.fn();
  const app = await startApp({ services: { s: { run } } });
  for (const [code, token] of [
    ["unauthenticated"],
    ...(await badTokens(app)),
    ["forbidden", await app.token(["call:s.other"])],
  ]) {
    const response = await fetch(`${app.url}/_skerry/call/s.run`, {
      method: "POST",
      headers: token ? { authorization: `Bearer ${token}` } : {},
    });
    expect([response.status, (await response.json()).error.code]).toEqual([
      code === "forbidden" ? 403 : 401,
      code,
    ]);
  }
  expect(run).not.toHaveBeenCalled();
});

test("a heartbeat tells nothing of a stream that the token may not read", async () => {
  const app = await startApp();
  const socket = await app.socket(await app.token(["read:open"]));
  expect((await socket.ask({ t: "ping", streams: ["open", "secret"] })).value).toEqual([
    { offset: 0, epoch: 0 },
    null,
  ]);
});

test("a rate limit counts a subject's requests over all its ways in; calls fail and appends wait", async () => {
  const app = await startApp({
    services: { s: { run: () => "ran" } },
    rateLimit: { requests: 4, perMs: 3_600_000 },
  });
  const [first, second] = [await app.client(), await app.client()];
  const outcomes = await Promise.all([1, 2, 3].map(() => first.tryCall("s.run")));
  expect(outcomes.map(({ value, error }) => value ?? error.code)).toEqual(["ran", "ran", "throttled"]);
  const headers = { authorization: `Bearer ${await app.token()}` };
  expect((await fetch(`${app.url}/_skerry/call/s.run`, { method: "POST", headers })).status).toBe(429);
  const other = await app.client({ token: await app.token(["*"], { subject: "other" }) });
  const seen = await collect(other.stream("notes"));

  const counted = vi.spyOn(app.cloud.store, "increment");
  const appended = second.stream("notes").append("waited");
  await expect.poll(() => counted.mock.calls.length).toBeGreaterThan(1);
  expect(seen.values).toEqual([]);
  counted.mockResolvedValue(1);
  expect(await appended).toBe(0);
});

import { once } from "node:events";
import * as t from "io-ts";
import { expect, test, vi } from "vitest";
import { route } from "../../../functions/index.js";
import { Cancellations } from "../../../functions/rpc/cancellations.js";
import { startApp } from "../../support/stack.js";

const serve = async (s, config = {}) => {
  const app = await startApp({ services: { s }, ...config });
  const post = async (name, body, headers = {}) => {
    const authorization = `Bearer ${await app.token()}`;
    const response = await fetch(`${app.url}/_skerry/call/${name}`, {
      method: "POST",
      body,
      headers: { authorization, ...headers },
    });
    return [response.status, await response.json()];
  };
  return { ...app, post, caller: await app.client() };
};

test("the same call works over the socket and by HTTP, and writes nothing to the store", async () => {
  const { caller, post, cloud } = await serve({ echo: (input) => input });
  const writes = ["append", "set", "compareAndSet", "increment", "putMember"].map((name) =>
    vi.spyOn(cloud.store, name),
  );
  for (const input of [{ a: ["é😀", null] }, 0, false, "", null]) {
    expect([await caller.call("s.echo", input), await post("s.echo", JSON.stringify(input))]).toEqual([
      input,
      [200, input],
    ]);
  }
  expect([await caller.call("s.echo"), await post("s.echo")]).toEqual([undefined, [200, null]]);
  expect(writes.flatMap((spy) => spy.mock.calls)).toEqual([]);
});

test("a request by the wrong method is told the right one", async () => {
  const { url } = await serve({ echo: (input) => input });
  const answer = async (path, method) => (await (await fetch(url + path, { method })).json()).error.message;
  expect(await answer("/_skerry/call/s.echo", "GET")).toBe(
    "Nothing answers GET /_skerry/call/s.echo. Use POST.",
  );
  expect(await answer("/_skerry/info", "POST")).toBe("Nothing answers POST /_skerry/info. Use GET.");
  expect(await answer("/_skerry/other", "GET")).toBe("Nothing answers GET /_skerry/other.");
});

test("a route takes only the options that are public", async () => {
  await expect(serve({ x: route({ prepare() {} }, () => 1) })).rejects.toThrow(
    "services.s.x.prepare: not a known setting (known: errors, handle, idempotent, input, output).",
  );
});

test("large inputs and results are split and rejoined, and past the limit refused", async () => {
  const { caller, post } = await serve({ twice: (text) => text + text });
  const text = '😀"'.repeat(200_000);
  expect((await caller.call("s.twice", text)) === text + text).toBe(true);
  await expect(caller.call("s.twice", "x".repeat(3 << 20))).rejects.toThrow(
    /result of s.twice.*messageBytes/,
  );
  await expect(caller.call("s.twice", "x".repeat(4 << 20))).rejects.toThrow(/input.*messageBytes/);
  expect(await post("s.twice", `"${"x".repeat(4 << 20)}"`)).toMatchObject([
    413,
    { error: { code: "limit_exceeded" } },
  ]);
});

test("a validation error names the path and what was expected", async () => {
  const input = t.type({ tanks: t.array(t.type({ level: t.union([t.number, t.null]) })) });
  const { caller, post } = await serve({ set: route(input, () => "ran") });
  const bad = { tanks: [{ level: 1 }, { level: "full" }] };
  const message = 'Invalid input to s.set: tanks[1].level: expected number or null, got "full".';
  await expect(caller.call("s.set", bad)).rejects.toMatchObject({
    code: "invalid_input",
    message,
    data: { problems: [{ path: "tanks[1].level" }] },
  });
  expect(await post("s.set", JSON.stringify(bad))).toMatchObject([400, { error: { message } }]);
  expect(await post("s.set", "{")).toMatchObject([
    400,
    { error: { message: "The request's body is not JSON." } },
  ]);
});

test("an unexpected throw shows the caller a request id and nothing of its inside", async () => {
  const fail = () => {
    throw new Error("password=hunter2");
  };
  const { caller, post, logs } = await serve({ sync: fail, later: async () => fail(), big: () => 1n });
  const errors = [
    ...(await Promise.all(["s.sync", "s.later", "s.big"].map((name) => caller.call(name).catch((e) => e)))),
    (await post("s.sync"))[1].error,
  ];
  for (const { code, message, requestId } of errors) {
    expect([code, message]).toEqual([
      "internal",
      `Something went wrong. The server's log has it under ${requestId}.`,
    ]);
    expect(logs.find((line) => line.requestId === requestId).error.stack).toMatch(/hunter2|BigInt/);
  }
});

test("a declared error reaches the caller with its code and data", async () => {
  const find = route(
    { input: t.number, errors: { no_such_tank: t.type({ id: t.number }) } },
    (id, { error }) => {
      throw error("no_such_tank", `No tank ${id}.`, { id });
    },
  );
  const { caller, post } = await serve({ find });
  const error = { code: "no_such_tank", message: "No tank 7.", data: { id: 7 } };
  expect(await caller.tryCall("s.find", 7)).toMatchObject({ ok: false, error });
  expect(await post("s.find", "7")).toMatchObject([422, { error }]);
});

test("an unknown route is not found, whatever objects inherit", async () => {
  const { caller, post } = await serve({});
  for (const name of ["s.missing", "s.constructor", "__proto__.toString"]) {
    await expect(caller.call(name)).rejects.toMatchObject({ code: "not_found" });
  }
  expect(await post("s.missing")).toMatchObject([404, { error: { code: "not_found" } }]);
});

test("a slow call holds back no other reply of its frame", async () => {
  let finish;
  const { caller } = await serve({
    slow: () => new Promise((resolve) => (finish = resolve)),
    quick: () => "quick",
  });
  const slow = caller.call("s.slow");
  expect(await caller.call("s.quick")).toBe("quick");
  finish("slow");
  expect(await slow).toBe("slow");
});

test("a deadline ends the call at both ends", async () => {
  const reasons = [];
  const wait = (_, { signal }) =>
    new Promise(() => signal.addEventListener("abort", () => reasons.push(signal.reason.code)));
  const { caller, post } = await serve({ wait });
  await expect(caller.call("s.wait", 0, { timeoutMs: 30 })).rejects.toMatchObject({
    code: "deadline_exceeded",
  });
  expect(await post("s.wait", "", { "skerry-timeout-ms": "30" })).toMatchObject([
    504,
    { error: { code: "deadline_exceeded" } },
  ]);
  await expect.poll(() => reasons).toEqual(["deadline_exceeded", "deadline_exceeded"]);
  await expect(caller.call("s.wait", 0, { timeoutMs: 28_001 })).rejects.toThrow(/timeoutMs \(28000\)/);
  expect((await post("s.wait", "", { "skerry-timeout-ms": "28001" }))[0]).toBe(413);
});

test("progress reaches the caller, and cancellation the service", async () => {
  let reason;
  const work = async (_, { signal, progress }) => {
    [1, 2].forEach((done) => progress({ done }));
    await once(signal, "abort");
    reason = signal.reason.code;
  };
  const { caller } = await serve({ work });
  const [reports, abort] = [[], new AbortController()];
  const onProgress = ({ done }) => reports.push(done) === 2 && abort.abort();
  await expect(caller.call("s.work", 0, { signal: abort.signal, onProgress })).rejects.toMatchObject({
    code: "cancelled",
  });
  await expect.poll(() => [reports, reason]).toEqual([[1, 2], "cancelled"]);
});

test("a cancellation that reaches another instance, even before the call, still ends it", async () => {
  const { store } = (await startApp()).cloud;
  await new Cancellations(store).cancel("connection/1");
  const cancel = vi.fn();
  const unwatch = new Cancellations(store).watch("connection/1", cancel);
  await expect.poll(() => cancel).toHaveBeenCalled();
  unwatch();
});

test("a route sees its caller, time, config, models and secrets, and logs with its request's id", async () => {
  const about = async (_, call) => {
    call.log.info("Asked.", { n: 1 });
    const { route, caller, time, deadline, config, models, requestId } = call;
    return {
      route,
      caller,
      requestId,
      lasts: deadline.diff(time).toMillis(),
      config,
      made: models.make(),
      secret: await call.secret("key"),
    };
  };
  const app = await serve(
    { about, other: (_, call) => call.secret("token-key") },
    { config: { low: 5 }, models: { make: () => "model" }, secrets: ["key"] },
  );
  const client = await app.client({
    token: await app.token(["call:s.*"], { subject: "kim", claims: { team: "north" } }),
  });
  const seen = await client.call("s.about");
  expect(seen).toMatchObject({
    route: "s.about",
    caller: { subject: "kim", claims: { team: "north" } },
    config: { low: 5 },
    made: "model",
  });
  expect([Math.round(seen.lasts / 1000), seen.secret]).toEqual([10, expect.stringMatching(/^[\w-]{43}$/)]);
  expect(app.logs).toMatchObject([
    { level: "info", message: "Asked.", n: 1, route: "s.about", requestId: seen.requestId },
  ]);
  await expect(client.call("s.other")).rejects.toMatchObject({ code: "internal" });
});

test("a service calls another by name with the app's authority, and a circle of calls ends", async () => {
  const app = await serve({
    outer: (n, { call }) => call("s.inner", n),
    inner: route(t.number, (n, { caller, calledBy }) => [n, caller.subject, calledBy]),
    circle: (_, { call }) => call("s.circle"),
  });
  const client = await app.client({ token: await app.token(["call:s.outer"]) });
  expect(await client.call("s.outer", 1)).toEqual([1, "tester", "s.outer"]);
  await expect(client.call("s.inner", 1)).rejects.toMatchObject({ code: "forbidden" });
  await expect(app.caller.call("s.circle")).rejects.toThrow(/callDepth/);
});

test("a service appends to a stream, once for each key, and reads it", async () => {
  const { caller } = await serve({
    add: ({ name = "notes", value, key }, { stream }) => stream(name).append(value, { key }),
    last: (last, { stream }) => stream("notes").read({ from: { last } }),
  });
  const offsets = [];
  for (const input of [{ value: "a" }, { value: "b", key: "k" }, { value: "b", key: "k" }, { value: "c" }]) {
    offsets.push(await caller.call("s.add", input));
  }
  expect(offsets).toEqual([0, 1, 1, 2]);
  expect(await caller.call("s.last", 2)).toMatchObject([
    { offset: 1, value: "b" },
    { offset: 2, value: "c" },
  ]);
  await expect(caller.call("s.add", { name: "devices/a/readings", value: 1 })).rejects.toThrow(/reserved/);
});

test("an alias answers as its route and needs that route's permission", async () => {
  const app = await serve({ now: (_, call) => call.route }, { aliasRules: { "old.name": "s.now" } });
  const callWith = async (permission) =>
    (await app.client({ token: await app.token([permission]) })).tryCall("old.name");
  expect([(await callWith("call:s.now")).value, (await callWith("call:old.name")).error.code]).toEqual([
    "s.now",
    "forbidden",
  ]);
});

test("the registry lists the routes that the caller may call, and the live nodes", async () => {
  const open = route({ input: t.string, idempotent: true, errors: { empty: t.void } }, () => 0);
  const app = await serve({ open, hidden: () => 0 }, { aliasRules: { old: "s.open" } });
  const client = await app.client({ token: await app.token(["call:s.open", "call:skerry.registry"]) });
  const { services, nodes } = await client.call("skerry.registry");
  expect(services[0]).toEqual({
    name: "s",
    routes: [{ name: "s.open", aliases: ["old"], idempotent: true, input: "string", errors: ["empty"] }],
  });
  expect(nodes).toMatchObject([{ connections: 2 }]);
});

test.for([
  [undefined, [70]],
  [32, [32, 32, 6]],
])("with repliesPerPush %s, the replies to one frame come as %j", async ([repliesPerPush, sizes]) => {
  const { socket } = await startApp({ services: { s: { echo: (input) => input } } }, { repliesPerPush });
  const raw = await socket();
  const frames = [];
  raw.socket.on("message", (data) => frames.push(JSON.parse(data).m.map(({ value }) => value)));
  const ids = Array.from({ length: 70 }, (_, id) => id);
  raw.send(...ids.map((id) => ({ t: "call", id, route: "s.echo", input: id })));
  await expect.poll(() => frames.flat()).toEqual(ids);
  expect(frames.map(({ length }) => length)).toEqual(sizes);
});

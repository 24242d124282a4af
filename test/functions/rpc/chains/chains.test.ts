import * as t from "io-ts";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { checkApp } from "../../../../functions/app.js";
import { Controller, Filter, SkerryError, chains } from "../../../../functions/index.js";
import { startApp } from "../../../support/stack.js";

async function serve(parts, config = {}) {
  const app = await startApp({ services: { s: chains(parts) }, ...config });
  return { ...app, caller: await app.client() };
}

/** Steps that each add their name to the reply. */
const tracing = (...names) =>
  Object.fromEntries(
    names.map((name) => [name, (_, resp, next) => ((resp.message.ran ??= []).push(name), next())]),
  );

test("every notation runs its steps in order, and the chain's end sends the message", async () => {
  const cases = [
    ["c", "c"],
    [["c"], "c"],
    [{ ctrller: "c" }, "c"],
    [[["c", "d"]], "c d"],
    [{ ctrller: ["d", "c"] }, "d c"],
    [["a", "c"], "a c"],
    [["a", ["c", "d"]], "a c d"],
    [[["a", "b"], ["c"]], "a b c"],
    [{ before: "a", ctrller: "c" }, "a c"],
    [{ before: ["a", "b"], ctrller: "c" }, "a b c"],
    [{ ctrller: "c", after: ["y", "z"] }, "c y z"],
    [{ ctrller: "c", after: "z" }, "c z"],
    [["a", "c", "z"], "a c z"],
    [[[], "c", "z"], "c z"],
    [
      [
        ["a", "b"],
        ["c", "d"],
        ["y", "z"],
      ],
      "a b c d y z",
    ],
    [{ after: "z", ctrller: ["c", "d"], before: ["a", "b"] }, "a b c d z"],
  ];
  const router = Object.fromEntries(cases.map(([notation], i) => [`r${i}`, notation]));
  const { caller } = await serve({
    router,
    controller: tracing("c", "d"),
    filter: tracing("a", "b", "y", "z"),
  });
  const replies = await Promise.all(cases.map((_, i) => caller.call(`s.r${i}`)));
  expect(replies.map(({ ran }) => ran.join(" "))).toEqual(cases.map(([, ran]) => ran));
});

test("a reply from any step ends the chain, and only the first counts", async () => {
  const ran = [];
  const step = (name) => async (req, resp, next) => {
    ran.push(name);
    await new Promise(setImmediate);
    if (req.param.at === name) {
      resp.message.from = name;
      if (req.param.fail) resp.error(`Stopped by ${name}.`);
      resp.send();
      resp.message.from = "afterwards";
      resp.send("again");
      resp.error("too late");
    }
    next();
    next();
  };
  const { caller } = await serve({
    router: { r: ["a", "b", "c"] },
    controller: { b: step("b") },
    filter: { a: step("a"), c: step("c") },
  });
  for (const [i, at] of ["a", "b", "c"].entries()) {
    const expected = ["a", "b", "c"].slice(0, i + 1);
    expect([await caller.call("s.r", { at }), ran.splice(0)]).toEqual([{ from: at }, expected]);
    const { error } = await caller.tryCall("s.r", { at, fail: true });
    expect([error.code, error.message, ran.splice(0)]).toEqual(["rejected", `Stopped by ${at}.`, expected]);
  }
});

test("send takes any value, and error a text, an Error, a coded error or an object", async () => {
  const errors = [new Error("Dry."), new SkerryError("forbidden", "Not yours."), { message: "Low.", cm: 3 }];
  const controller = {
    send: (req, resp) => resp.send(req.param),
    fail: (req, resp) => resp.error(errors[req.param]),
  };
  const { caller } = await serve({ router: { send: "send", fail: "fail" }, controller });
  expect(
    await Promise.all([0, false, null, "", undefined].map((value) => caller.call("s.send", value))),
  ).toEqual([0, false, null, "", {}]);
  expect(
    await Promise.all([0, 1, 2].map(async (i) => (await caller.tryCall("s.fail", i)).error)),
  ).toMatchObject([
    { code: "rejected", message: "Dry." },
    { code: "forbidden", message: "Not yours." },
    { code: "rejected", message: "Low.", data: { cm: 3 } },
  ]);
});

test("a step's failure hides its inside, and one after the reply is logged", async () => {
  const fail = () => {
    throw new Error("password=hunter2");
  };
  const controller = {
    thrown: fail,
    rejected: async () => fail(),
    passed: (_, __, next) => setImmediate(next, new Error("password=hunter2")),
    unsendable: (_, resp) => setImmediate(resp.send, 1n),
    late: (_, resp) => (resp.send("sent"), fail()),
  };
  const after = vi.fn();
  const router = Object.fromEntries(Object.keys(controller).map((name) => [name, [[], name, "after"]]));
  const { caller, logs } = await serve({ router, controller, filter: { after } });
  for (const name of ["thrown", "rejected", "passed", "unsendable"])
    await expect(caller.call(`s.${name}`)).rejects.toMatchObject({
      code: "internal",
      message: expect.not.stringContaining("hunter2"),
    });
  expect(await caller.call("s.late")).toBe("sent");
  expect(logs.at(-1)).toMatchObject({
    level: "error",
    route: "s.late",
    error: { message: "password=hunter2" },
  });
  expect(after).not.toHaveBeenCalled();
});

test("a step that neither replies nor calls next is named at the deadline, and the chain goes no further", async () => {
  const [waiting, after] = [[], vi.fn()];
  const { url, token, logs } = await serve({
    router: { plain: ["stall", "after"], checked: { before: "stall", ctrller: "after", input: z.number() } },
    controller: { after },
    filter: { stall: (_, __, next) => void waiting.push(next) },
  });
  for (const name of ["plain", "checked"]) {
    const headers = { authorization: `Bearer ${await token()}`, "skerry-timeout-ms": "30" };
    const response = await fetch(`${url}/_skerry/call/s.${name}`, { method: "POST", headers, body: "1" });
    const message = `The before-filter "stall" of s.${name} neither replied nor called next().`;
    expect((await response.json()).error).toMatchObject({
      code: "deadline_exceeded",
      message: expect.stringContaining(message),
    });
    expect(logs.at(-1)).toMatchObject({ level: "warn", message });
  }
  waiting.forEach((next) => next());
  expect([waiting.length, after.mock.calls]).toEqual([2, []]);
});

test("that error leaves in time to reach a caller on a socket, whose own clock ends the call too", async () => {
  let onStall;
  const stalled = new Promise((resolve) => (onStall = resolve));
  const { caller } = await serve({ router: { r: "stall" }, controller: { stall: () => onStall() } });
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "Date"] });
  try {
    const outcome = caller.tryCall("s.r", 0, { timeoutMs: 3000 });
    await stalled;
    vi.advanceTimersByTime(2800);
    expect((await outcome).error.message).toContain('The controller "stall" of s.r neither replied');
  } finally {
    vi.useRealTimers();
  }
});

test("steps see the request, share one instance, the config and the models, and log", async () => {
  class Guards extends Filter {
    greet(req, _, next) {
      req.greeting = `${this.app.config.word} ${req.caller.subject}`;
      next();
    }
  }
  class Tanks extends Controller {
    calls = 0;
    about(req, resp) {
      this.logger.info("Level %d", 40, "cm");
      this.logger.fatal("Leak.", { tank: 1 });
      const { greeting, param, router, socket, time, server, gensokyo, call } = req;
      const same =
        [gensokyo, req.app, resp.gensokyo, this.gensokyo].every((app) => app === this.app) &&
        server === resp.server;
      const model = gensokyo.models.tank;
      resp.send({
        greeting,
        param,
        router,
        socket,
        server,
        same,
        model,
        name: req.routerString(),
        calls: ++this.calls,
        isNow: +time === +call.time,
      });
    }
  }
  const { caller, logs, runtime } = await serve(
    { router: { about: ["greet", "about"], again: "about" }, controller: Tanks, filter: Guards },
    { config: { word: "hello" }, models: { tank: "model" }, aliasRules: { old: "s.about" } },
  );
  await caller.call("s.again");
  expect(await caller.call("old", { id: 7 })).toEqual({
    greeting: "hello tester",
    param: { id: 7 },
    router: { big: "s", small: "about" },
    name: "s.about",
    socket: { id: expect.any(String), remoteAddress: "127.0.0.1" },
    server: { relayUrl: runtime.relayUrl },
    model: "model",
    calls: 2,
    same: true,
    isNow: true,
  });
  expect(logs.slice(-2)).toMatchObject([
    { level: "info", message: "Level 40 cm" },
    { level: "error", message: "Leak.", tank: 1 },
  ]);
});

test("a chain is an ordinary route, with schemas, declared errors, permissions and metrics", async () => {
  const fill = {
    ctrller: "fill",
    input: t.number,
    output: t.strict({ cm: t.number }),
    errors: { full: t.number },
    idempotent: true,
  };
  const controller = {
    fill: ({ param, call }, resp) =>
      param > 9 ? resp.error(call.error("full", "Full.", 9)) : resp.send({ cm: param, secret: 1 }),
  };
  const { caller, client, token, cloud } = await serve({ router: { fill }, controller });
  const stranger = await client({ token: await token(["call:other.*"]) });
  expect(await caller.call("s.fill", 3)).toEqual({ cm: 3 });
  const failures = [
    caller.tryCall("s.fill", 10),
    caller.tryCall("s.fill", "3"),
    stranger.tryCall("s.fill", 3),
  ];
  expect((await Promise.all(failures)).map(({ error }) => error.code)).toEqual([
    "full",
    "invalid_input",
    "forbidden",
  ]);
  expect(caller.session.welcome.idempotent).toContain("s.fill");
  expect(cloud.metrics.snapshot()).toContainEqual({
    name: "CallErrors",
    labels: { route: "s.fill" },
    count: 2,
  });
});

test.each([
  [
    "nope",
    'Route "r" in the router needs the controller "nope", but the controller has no method of that name.',
  ],
  ["toString", 'needs the controller "toString"'],
  [["a", "c"], 'needs the before-filter "a", but the filter is missing.'],
  [["a", "b", "c", "d"], "a list is [before, controller, after]"],
  [{ controller: "c" }, '"controller" is not a known setting (known: before, ctrller, after,'],
  [[["c", 5]], "expected the name of a controller, got 5"],
  [[], "the chain has no step"],
  [null, "expected a name, a list or an object, got null"],
  [{ ctrller: "c", input: "text" }, "services.s.r.input: expected an io-ts codec or a Standard Schema"],
])("the chain %j is refused at the start", (r, message) => {
  expect(() =>
    checkApp({ name: "a", services: { s: chains({ router: { r }, controller: tracing("c") }) } }),
  ).toThrow(message);
});

test("a constructor that throws stops the start", async () => {
  class Forgetful extends Controller {
    constructor() {
      super();
    }
    c() {}
  }
  await expect(serve({ router: { r: "c" }, controller: Forgetful })).rejects.toThrow(
    /constructor of the controller threw: .* pass its argument on/,
  );
});

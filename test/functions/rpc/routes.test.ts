import * as t from "io-ts";
import * as v from "valibot";
import { expect, test, vi } from "vitest";
import { z } from "zod";
import { checkApp } from "../../../functions/app.js";
import { route } from "../../../functions/index.js";
import { dateTimeFromFormat } from "../../../shared/codecs/index.js";
import { Task } from "../../../shared/flow/index.js";
import { startApp } from "../../support/stack.js";

async function serve(s, config = {}) {
  const app = await startApp({ services: { s }, ...config });
  return { ...app, caller: await app.client() };
}

test.each([
  ["zod", z.object({ tanks: z.array(z.object({ cm: z.string().transform(Number) })) })],
  ["valibot", v.object({ tanks: v.array(v.object({ cm: v.pipe(v.string(), v.transform(Number)) })) })],
])("a %s schema decodes the input, and its errors name the path", async (vendor, input) => {
  const { caller } = await serve({ set: route(input, ({ tanks }) => tanks) });
  expect(await caller.call("s.set", { tanks: [{ cm: "40", extra: 1 }] })).toEqual([{ cm: 40 }]);
  await expect(caller.call("s.set", { tanks: [{ cm: "1" }, { cm: 2 }] })).rejects.toMatchObject({
    code: "invalid_input",
    message: expect.stringMatching(/^Invalid input to s\.set: tanks\[1\]\.cm: .*expected string/i),
    data: { problems: [{ path: "tanks[1].cm" }] },
  });
  expect((await caller.call("skerry.registry")).services[0].routes[0].input).toBe(vendor);
});

test("a validator may be asynchronous", async () => {
  const known = z.string().refine(async (id) => id === "north", "no such tank");
  const { caller } = await serve({ find: route(known, (id) => id) });
  expect(await caller.call("s.find", "north")).toBe("north");
  await expect(caller.call("s.find", "south")).rejects.toThrow("Invalid input to s.find: no such tank.");
});

test("a validator of the output strips what it does not know, and a wrong result stays in the log", async () => {
  const { caller, logs } = await serve({
    user: route({ output: z.object({ name: z.string() }) }, (user) => user),
  });
  expect(await caller.call("s.user", { name: "Kim", hash: "x" })).toEqual({ name: "Kim" });
  await expect(caller.call("s.user", { name: 1 })).rejects.toMatchObject({
    code: "internal",
    data: undefined,
  });
  expect(logs.at(-1).error.message).toMatch(/^Invalid result of s\.user: name: /);
});

test("a date codec works in both directions", async () => {
  const day = dateTimeFromFormat({ zone: "utc" }, { format: "ISODate" });
  const { caller } = await serve({
    next: route({ input: t.type({ day }), output: day }, (input) => input.day.plus({ days: 1 })),
  });
  expect(await caller.call("s.next", { day: "2027-02-28" })).toBe("2027-03-01");
  await expect(caller.call("s.next", { day: "2027-02-29" })).rejects.toThrow(/day: .*"2027-02-29"/);
});

test("a task that a route runs reports to the caller, and is cancelled with the call", async () => {
  const freed = vi.fn();
  const endless = ({ progress, onCancel }) => new Promise(() => (onCancel(freed), progress(1, 4)));
  const { caller } = await serve({
    quick: (_, call) => call.run(new Task(() => "done")),
    endless: (_, call) => call.run(new Task(endless)),
  });
  const abort = new AbortController();
  const onProgress = vi.fn(() => abort.abort());
  expect(await caller.call("s.quick")).toBe("done");
  await expect(caller.call("s.endless", 0, { signal: abort.signal, onProgress })).rejects.toMatchObject({
    code: "cancelled",
  });
  expect(onProgress.mock.calls).toEqual([[{ completed: 1, total: 4 }]]);
  await expect.poll(() => freed).toHaveBeenCalledOnce();
});

test("case rules give every route further names, and leave Skerry's own alone", async () => {
  const aliasRules = [
    { module: "upperCamel", method: "underscore" },
    { module: "underscore" },
    { method: "lowerCamel" },
    { module: "underscore" },
  ];
  const name = (_, call) => call.route;
  const caller = await (
    await startApp({ services: { fuelTank: { readURLList: name, "set-level": name } }, aliasRules })
  ).client();
  expect(await caller.call("FuelTank.read_url_list")).toBe("fuelTank.readURLList");
  const { services } = await caller.call("skerry.registry");
  expect(services.flatMap(({ routes }) => routes.flatMap(({ aliases }) => aliases))).toEqual([
    "FuelTank.read_url_list",
    "fuel_tank.readURLList",
    "fuelTank.readUrlList",
    "FuelTank.set_level",
    "fuel_tank.set-level",
    "fuelTank.setLevel",
  ]);
});

test.each([
  [[{ method: "underscore" }], "aliasRules.s.get_all: s.getAll cannot take a name that s.get_all has."],
  [
    [{ module: "kebab" }],
    'aliasRules[0].module: expected "upperCamel" or "lowerCamel" or "underscore", got "kebab".',
  ],
  [{ old: "s.gone" }, "aliasRules.old: there is no route s.gone."],
])("the alias rules %j are refused at the start", (aliasRules, message) => {
  expect(() => checkApp({ name: "a", services: { s: { getAll() {}, get_all() {} } }, aliasRules })).toThrow(
    message,
  );
});

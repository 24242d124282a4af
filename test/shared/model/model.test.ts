import { EventEmitter, on } from "node:events";
import { signal } from "@preact/signals-core";
import fc from "fast-check";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { batch, binding, combine, derived, effect, lens, model } from "../../../client-sdk/model/index.js";

function watch(source) {
  const seen = [];
  source.subscribe((value) => seen.push(value));
  return seen;
}

function observable() {
  const observers = new Set<any>();
  return {
    observers,
    push: (value) => observers.forEach((observer) => observer.next(value)),
    subscribe: (observer) => (observers.add(observer), { unsubscribe: () => observers.delete(observer) }),
  };
}

/** Gathers what would be raised as uncaught. */
function raised() {
  const errors = [];
  const spy = vi.spyOn(globalThis, "queueMicrotask").mockImplementation((task) => {
    try {
      task();
    } catch (error) {
      errors.push(error.message);
    }
  });
  onTestFinished(() => spy.mockRestore());
  return errors;
}

test("a model is read, set and modified, and tells each change once", () => {
  expect(model().get()).toBeUndefined();
  const level = model(1);
  const seen = watch(level);
  level.modify((n) => n * 2);
  for (const value of [2, NaN, NaN]) level.set(value);
  batch(() => [5, 6].forEach((n) => level.set(n)));
  expect(seen).toEqual([1, 2, NaN, 6]);
  expect(JSON.stringify({ level, double: level.map((n) => n * 2) })).toBe('{"level":6,"double":12}');
});

test("a subscriber that throws disturbs neither the writer nor the others", () => {
  const errors = raised();
  const level = model(0);
  level.subscribe((n) => n === 1 && JSON.parse("{"));
  const seen = watch(level);
  level.set(1);
  expect([seen, errors.length]).toEqual([[0, 1], 1]);
});

describe("sources", () => {
  test("a signal, an observable and an async iterable feed a model until stopped", async () => {
    const [cell, pushed, emitter, level] = [signal(1), observable(), new EventEmitter(), model()];
    const seen = watch(level);
    const feeds = [cell, pushed, on(emitter, "data")].map((source) => level.addSource(source));
    cell.value = 2;
    pushed.push(3);
    emitter.emit("data", 4);
    await expect.poll(() => seen).toEqual([undefined, 1, 2, 3, [4]]);
    for (const feed of feeds) feed.stop();
    cell.value = 9;
    expect([level.get(), pushed.observers.size, emitter.listenerCount("data")]).toEqual([[4], 0, 0]);
  });

  test("a Bacon stream is read through onValue, since its subscribe gives events and not values", () => {
    const [sinks, level] = [new Set<any>(), model(1)];
    const feed = level.apply({
      onValue: (sink) => (sinks.add(sink), () => sinks.delete(sink)),
      subscribe: (sink) => sink({ hasValue: true }),
    });
    for (const sink of sinks) sink((n) => n + 1);
    feed.stop();
    expect([level.get(), sinks.size]).toEqual([2, 0]);
  });

  test("addSource and apply report the changes that came from elsewhere", () => {
    const [values, changes, level] = [observable(), observable(), model(1)];
    const [notValues, notChanges] = [watch(level.addSource(values)), watch(level.apply(changes))];
    values.push(2);
    changes.push((n) => n * 10);
    level.set(2);
    expect(notValues).toEqual([20, 2]);
    expect(notChanges).toEqual([2, 2]);
  });

  test("a failing iterable is reported, and leaves the last value", async () => {
    const errors = raised();
    const level = model(0);
    level.addSource(
      (async function* () {
        yield 1;
        throw new Error("dry");
      })(),
    );
    await expect.poll(() => errors).toEqual(["dry"]);
    expect(level.get()).toBe(1);
  });

  test("what is no source is refused", () => {
    expect(() => model().addSource(5)).toThrow("A source must be a signal");
    expect(() => model().bind(derived(() => 1))).toThrow("writable model");
  });
});

describe("bind", () => {
  test("takes the other's value, or gives its own to an empty one, until unbound", () => {
    const [a, b, empty] = [model(1), model(2), model()];
    const unbind = a.bind(b);
    a.bind(empty);
    expect([a.get(), empty.get()]).toEqual([2, 2]);
    empty.set(3);
    unbind();
    a.set(4);
    expect([b.get(), empty.get()]).toEqual([3, 4]);
  });

  test("syncConverter converts what is bound, fed or combined, but not what is set", () => {
    const [text, other, pushed] = [model("a"), model("a"), observable()];
    text.syncConverter = (value) => value || "-";
    text.bind(other);
    text.addSource(pushed);
    const seen = watch(text);
    other.set(undefined);
    expect(other.get()).toBeUndefined();
    for (const blank of [() => pushed.push(null), () => combine({ text }).set({})]) {
      text.set("");
      blank();
    }
    expect(seen).toEqual(["a", "-", "", "-", "", "-"]);
  });

  test("a ring whose converters never agree settles, and the written model keeps its value", () => {
    const ring = [model(0), model(0), model(0), model(0)];
    ring.forEach((one, i) => one.bind(ring[(i + 1) % 4]));
    for (const one of ring) one.syncConverter = (n) => n + 1;
    const seen = watch(ring[0]);
    ring[0].set(10);
    expect(seen).toEqual([0, 10]);
    expect(ring.every((one) => one.get() >= 10 && one.get() <= 13)).toBe(true);
  });

  test("in any web of bindings and lenses, no observer sees two bound models differ", () => {
    const index = fc.nat(5);
    fc.assert(
      fc.property(fc.array(fc.tuple(index, index)), fc.array(fc.tuple(index, fc.nat())), (pairs, writes) => {
        const whole = model({ a: 0, b: { c: 0 } });
        const models = [model(0), model(0), model(0), whole.lens("a"), whole.lens("b.c"), whole.lens("a")];
        const copy = model();
        copy.bind(combine(models));
        for (const [a, b] of pairs) models[a].bind(models[b]);
        let torn = 0;
        effect(() => {
          if (pairs.some(([a, b]) => models[a].get() !== models[b].get())) torn++;
          if (models.some((one, i) => one.get() !== copy.get()[i])) torn++;
        });
        for (const [i, value] of writes) {
          models[i].set(value);
          expect(models[i].get()).toBe(value);
        }
        expect(torn).toBe(0);
      }),
      { numRuns: 500 },
    );
  });
});

describe("lenses", () => {
  test("a path is bound both ways, copies what it changes and shares the rest", () => {
    const first = { limits: { high: 90 }, probes: [{ at: 1 }, { at: 2 }] };
    const tank = model(first);
    const high = watch(tank.lens("limits").lens("high"));
    tank.lens("probes.1.at").set(5);
    expect(tank.get().probes).toEqual([{ at: 1 }, { at: 5 }]);
    expect(tank.get().limits).toBe(first.limits);
    expect(first.probes[1].at).toBe(2);
    tank.set({});
    tank.lens(["a.b", "c"]).set(1);
    expect([high, tank.get()]).toEqual([[90, undefined], { "a.b": { c: 1 } }]);
  });

  test("a get and set pair converts both ways", () => {
    const litres = model(2000);
    const cubic = litres.lens(lens({ get: (l) => l / 1000, set: (_, m3) => m3 * 1000 }));
    cubic.modify((m3) => m3 + 1);
    expect([litres.get(), cubic.get()]).toEqual([3000, 3]);
  });

  test.each([
    ["a..b", "empty part"],
    ["__proto__.x", "out of reach"],
    ["constructor.prototype.x", "out of reach"],
    ["name.first", 'Cannot set "first" in a string'],
    [7, "A lens must be a path"],
  ])("the path %s is refused", (path, message) => {
    const tank = model({ name: "north" });
    expect(() => tank.lens(path).set(1)).toThrow(message);
    expect(tank.get()).toEqual({ name: "north" });
  });
});

test("a combined model follows its parts and writes to them all at once", () => {
  const [low, high] = [model(1), model(9)];
  const limits = combine({ unit: "l", range: { low, high }, span: derived(() => high.get() - low.get()) });
  const seen = watch(limits);
  low.set(2);
  limits.set({ unit: "gal", range: { low: 20, high: 30 }, span: 0 });
  expect(seen).toEqual([
    { unit: "l", range: { low: 1, high: 9 }, span: 8 },
    { unit: "l", range: { low: 2, high: 9 }, span: 7 },
    { unit: "gal", range: { low: 20, high: 30 }, span: 10 },
  ]);
});

test("a binding polls its control on events, and writes to it only what came from elsewhere", () => {
  const [events, written] = [observable(), []];
  let position = 3;
  const options = { events, get: () => position, set: (to) => written.push((position = to)) };
  const plain = binding(options);
  expect([plain.get(), written]).toEqual([3, []]);
  plain.stop();
  const dial = binding({ ...options, initValue: 0 });
  position = 4;
  events.push("ignored");
  expect(dial.get()).toBe(4);
  dial.set(5);
  dial.stop();
  dial.set(6);
  expect([written, events.observers.size]).toEqual([[0, 5], 0]);
});

import { expect, onTestFinished, test, vi } from "vitest";
import { Class, Emitter, EventTarget, mixin } from "../../../shared/flow/index.js";

test("on hears every event, one only the next, and off ends either", () => {
  const [pump, heard] = [new Emitter(), []];
  const [always, first, gone] = ["always", "first", "gone"].map((name) => (n) => heard.push(`${name} ${n}`));
  pump.on("flow", always).on("flow", always).one("flow", first).one("flow", gone).off("flow", gone);
  [1, 2].forEach((n) => pump.emit("flow", n));
  pump.off("flow", always).emit("flow", 3);
  pump.on("flow", always).off("flow").emit("flow", 4);
  pump.on("flow", always).off().emit("flow", 5);
  expect(heard).toEqual(["always 1", "first 1", "always 2"]);
  expect(() => pump.on("flow")).toThrow('The listener for "flow" is not a function.');
});

test("during an emit, a removed listener is skipped and an added one waits", () => {
  const [pump, removed, added] = [new Emitter(), vi.fn(), vi.fn()];
  pump.on("flow", () => pump.off("flow", removed).on("flow", added)).on("flow", removed);
  pump.emit("flow");
  expect([removed.mock.calls, added.mock.calls]).toEqual([[], []]);
});

test("a listener that throws stops no other, and its error is raised later", () => {
  const later = vi.spyOn(globalThis, "queueMicrotask").mockImplementation(() => {});
  onTestFinished(() => later.mockRestore());
  const other = vi.fn();
  new Emitter()
    .on("flow", () => JSON.parse("{"))
    .on("flow", other)
    .emit("flow");
  expect(other).toHaveBeenCalled();
  expect(later.mock.calls[0][0]).toThrow(SyntaxError);
});

function Valve() {
  EventTarget.call(this);
}
EventTarget.extend(Valve);
function Gate() {}
Class.extend(Gate, EventTarget);

test.each([
  ["itself", EventTarget],
  ["a class", class extends EventTarget {}],
  ["a constructor function", Valve],
  ["extend's mixin", Gate],
  ["a mixin", mixin(Map, EventTarget)],
])("EventTarget works as %s: only a cancelable event can be prevented", (_, Target) => {
  const [target, other, heard] = [new Target(), new Target(), []];
  const veto = (event) => (heard.push([event.target === target, event.detail]), event.preventDefault());
  const opening = (cancelable) => new CustomEvent("opening", { cancelable, detail: 5 });
  target.addEventListener("opening", veto);
  target.removeEventListener("opening");
  expect([opening(true), opening(false)].map((event) => target.dispatchEvent(event))).toEqual([false, true]);
  expect(other.dispatchEvent(opening(true))).toBe(true);
  target.off("opening", veto);
  target.on("opening", veto).removeEventListener("opening", veto);
  expect(target.dispatchEvent(opening(true))).toBe(true);
  target.addEventListener("opening", veto, { once: true });
  expect([1, 2].map(() => target.dispatchEvent(opening(true)))).toEqual([false, true]);
  expect(heard).toEqual(Array(3).fill([true, 5]));
});

test("extend passes on methods, statics and itself", () => {
  function Vessel(litres) {
    this.litres = litres;
  }
  Vessel.path = "/vessels";
  Vessel.empty = function () {
    return new this(0);
  };
  Class.extend(Vessel, {
    where() {
      return this.constructor.path;
    },
  });
  function Tank(litres) {
    Vessel.call(this, litres);
  }
  function Drum() {}
  Vessel.extend(Tank);
  Tank.path += "/tanks";
  Tank.extend(Drum, { static: { path: "/drums" } });

  expect([new Vessel(), Tank.empty(), new Drum()].map((one) => one.where())).toEqual([
    "/vessels",
    "/vessels/tanks",
    "/drums",
  ]);
  expect([Tank.empty().litres, "static" in new Drum(), Drum.name]).toEqual([0, false, "Drum"]);
  expect([Tank, Vessel, Class].map((parent) => new Drum() instanceof parent)).toEqual([true, true, true]);
});

test("getters and setters stay live, and a subclass can replace them", () => {
  const inUnits = (factor) => ({
    get level() {
      return this.mm / factor;
    },
    set level(value) {
      this.mm = value * factor;
    },
  });
  const Gauge = Class.extend(function () {}, inUnits(10));
  const Metric = Gauge.extend(function () {}, inUnits(1000));
  const gauges = [new Gauge(), new Metric(), new (mixin(Object, Gauge))()];
  gauges.forEach((gauge) => (gauge.level = 2));
  expect(gauges.map(({ mm, level }) => `${mm} ${level}`)).toEqual(["20 2", "2000 2", "20 2"]);
});

test("a mixin brings what it inherits and its statics, and leaves its base alone", () => {
  class Named {
    static get kind() {
      return `kind of ${this.name}`;
    }
    label() {
      return "named";
    }
    rank() {
      return 1;
    }
  }
  class Ranked extends Named {}
  class Base {
    constructor(readonly id) {}
  }
  class Pump extends mixin(Base, Ranked, Emitter, { rank: () => 2, static: { unit: "l" } }) {}
  const [pump, heard] = [new Pump(7), vi.fn()];
  pump.on("flow", heard).emit("flow", 1);
  expect([pump.id, pump.label(), pump.rank(), heard.mock.calls]).toEqual([7, "named", 2, [[1]]]);
  expect([Pump.kind, Pump.unit, pump instanceof Base, "label" in Base.prototype]).toEqual([
    "kind of Pump",
    "l",
    true,
    false,
  ]);

  class Own {
    label() {
      return "own";
    }
  }
  expect(new (Class.extend(Own, Named))().label()).toBe("own");
  expect(() => mixin(Base, undefined)).toThrow("A mixin must be a class or an object, got undefined.");
  expect(() => Class.extend({})).toThrow(/constructor first/);
});

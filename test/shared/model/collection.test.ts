import { describe, expect, test } from "vitest";
import { Collection, Item, effect, model } from "../../../client-sdk/model/index.js";

const CHOSEN = ["change:chosen", "change", "model:chosen"];
const UNCHOSEN = ["change:chosen", "change", "model:unchosen"];
const ids = (items) => items.map((item) => item.get().id);

/** Returns a function that gives the events since it was last called. */
function hear(subject) {
  const events = [];
  subject.on("all", (name, about) => {
    events.push(name.startsWith("collection") ? `${name} ${ids([about].flat())}`.trim() : name);
  });
  return () => events.splice(0);
}

function three(choose?) {
  const list = new Collection([{ id: 1 }, { id: 2 }, { id: 3 }], { choose });
  return [list, hear(list), ...list.items];
}

test("an item alone is chosen, unchosen and toggled, with no events for a no-op or in silence", () => {
  const item = new Item({ id: 1 });
  const heard = hear(item);
  item.unchoose();
  item.choose();
  item.choose();
  expect([item.isChosen(), heard(), JSON.stringify(item)]).toEqual([true, CHOSEN, '{"id":1}']);
  item.toggleChoose();
  expect([item.isChosen(), heard()]).toEqual([false, UNCHOSEN]);
  item.toggleChoose({ silent: true });
  expect([item.isChosen(), heard()]).toEqual([true, []]);
});

describe("single choice", () => {
  test("choosing one unchooses the other, and the collection's event comes last", () => {
    const [list, heard, a, b] = three();
    list.choose(a);
    expect(heard()).toEqual([...CHOSEN, "collection:chose:one 1"]);
    const during = [];
    list.on("model:chosen collection:chose:one", () => during.push(list.getFirstChosen()));
    b.choose();
    expect(heard()).toEqual([...UNCHOSEN, ...CHOSEN, "collection:chose:one 2"]);
    expect([ids(during), ids(list.getChosen()), a.isChosen()]).toEqual([[1, 2], [2], false]);
    expect(JSON.stringify(list)).toBe('[{"id":1},{"id":2},{"id":3}]');
  });

  test("unchoose, chooseById and chooseNone tell only of real changes", () => {
    const [list, heard, a, b] = three();
    list.chooseById(2, { silent: true });
    list.choose(b);
    list.unchoose(a);
    list.chooseById(99);
    expect([heard(), ids(list.getChosen())]).toEqual([[], [2]]);
    list.unchoose(b);
    expect(heard()).toEqual([...UNCHOSEN, "collection:unchose:one 2"]);
    list.choose(a, { silent: true });
    list.chooseNone();
    list.chooseNone();
    expect([heard(), list.getFirstChosen()]).toEqual([[...UNCHOSEN, "collection:unchose:one 1"], undefined]);
  });

  test("an observer never sees two chosen, or none between two", () => {
    const [list, , a, b, c] = three();
    a.choose();
    const seen = [];
    effect(() => void seen.push(ids(list.items.filter((item) => item.isChosen()))));
    b.choose({ silent: true });
    b.on("model:unchosen", () => c.choose());
    a.choose();
    expect(seen).toEqual([[1], [2], ids(list.getChosen())]);
    expect(list.getChosen()).toHaveLength(1);
  });

  test("several items, or a stranger, are refused", () => {
    const [list] = three();
    expect(() => list.chooseAll()).toThrow('choose must be "many"');
    expect(() => list.choose(new Item({ id: 1 }))).toThrow("not in this collection");
    expect(() => new Collection(list.items)).toThrow("in another collection");
  });
});

describe("multiple choice", () => {
  test("items are given as arguments or arrays, with one collection event for all", () => {
    const [list, heard, a, b, c] = three("many");
    list.choose(b, a);
    expect(heard()).toEqual([...CHOSEN, ...CHOSEN, "collection:chose:some 2,1"]);
    list.choose([a, c]);
    expect(heard()).toEqual([...CHOSEN, "collection:chose:all 2,1,3"]);
    list.unchoose([b], undefined);
    expect(heard()).toEqual([...UNCHOSEN, "collection:unchose:some 1,3"]);
    list.unchoose(a, c);
    expect(heard().at(-1)).toBe("collection:unchose:none");
    list.choose(a, b, c, { silent: true });
    list.unchoose({ id: 1 }, b, { silent: true });
    expect([heard(), ids(list.getChosen())]).toEqual([[], [3]]);
  });

  test("chooseAll, chooseNone and chooseByIds tell only of real changes", () => {
    const [list, heard] = three("many");
    const steps = [
      [() => list.chooseAll(), "collection:chose:all 1,2,3"],
      [() => list.chooseByIds([2, 9], { chooseNone: true }), "collection:chose:some 2"],
      [() => list.chooseByIds([1]), "collection:chose:some 2,1"],
      [() => list.chooseNone(), "collection:chose:none"],
    ];
    for (const [step, event] of steps) {
      step();
      expect(heard().filter((name) => name.startsWith("collection"))).toEqual([event]);
      step();
      expect(heard()).toEqual([]);
    }
    list.reset();
    list.chooseAll();
    expect(heard()).toEqual(["reset"]);
  });

  test("the choice leaves with a removed item, and comes with a chosen one", () => {
    const [list, heard, a] = three("many");
    a.choose({ silent: true });
    list.remove(a);
    expect([heard(), a.isChosen()]).toEqual([["collection:unchose:none", "remove"], false]);
    a.choose();
    list.add(a, { at: 1 });
    expect([ids(list.items), ids(list.getChosen())]).toEqual([[2, 1, 3], [1]]);
  });
});

describe("as a model of a list", () => {
  test("set keeps the items whose ids remain, and changes only those that differ", () => {
    const [list, heard, a, , c] = three();
    c.choose({ silent: true });
    list.set([{ id: 3 }, { id: 1, name: "north" }, { id: 4 }]);
    expect(heard()).toEqual(["change", "remove", "add", "sort"]);
    expect(list.items[1]).toBe(a);
    expect(list.getFirstChosen()).toBe(c);
    list.sort((x, y) => x.id - y.id);
    expect([heard(), ids(list.items)]).toEqual([["sort"], [1, 3, 4]]);
  });

  test("it is bound both ways, down to an item's field", () => {
    const site = model({ tanks: [{ code: "a", litres: 1 }] });
    const list = new Collection([], { key: "code" });
    list.bind(site.lens("tanks"));
    const during = [];
    list.on("change", () => during.push(site.get().tanks[0].litres));
    list.byId("a").lens("litres").set(2);
    list.byId("a").lens("code").set("z");
    list.add({ code: "b" });
    expect(site.get().tanks).toEqual([{ code: "z", litres: 2 }, { code: "b" }]);
    expect([during, list.byId("a"), list.byId("z")]).toEqual([[2, 2], undefined, list.items[0]]);
  });

  test("a repeated id is refused and changes nothing; values without ids may repeat", () => {
    const [list, heard, a] = three();
    const attempts = [() => list.add({ id: 2 }), () => a.set({ id: 2 })];
    for (const attempt of [...attempts, () => list.set([{ id: 1, x: 1 }, { id: 2 }, { id: 2 }])])
      expect(attempt).toThrow("Two items have the id 2.");
    expect([heard(), list.get()]).toEqual([[], [{ id: 1 }, { id: 2 }, { id: 3 }]]);
    const words = new Collection(["a", "a"]);
    words.set(["a", "b", "a"]);
    expect(words.get()).toEqual(["a", "b", "a"]);
  });
});

test("an item is listed once, and an equal value is still found when its twin changes", () => {
  const words = new Collection(["a", "a"]);
  words.add(words.items[0]);
  words.items[1].set("b");
  words.remove("a");
  expect(words.get()).toEqual(["b"]);
});

test("a choice that a listener overrules is not announced", () => {
  const [, heard, a, b, c] = three();
  b.choose({ silent: true });
  b.on("model:unchosen", () => c.choose());
  a.choose();
  expect(heard().filter((name) => name.startsWith("collection"))).toEqual(["collection:chose:one 3"]);
});

test("a collection of null, as an API may give for no rows, is empty", () => {
  expect(new Collection(null).get()).toEqual([]);
});

import { expect, test } from "vitest";
import { open, run } from "./page.js";

async function openList(count) {
  await open();
  await run((count) => {
    window.log = [];
    window.tanks = new Collection(Array.from({ length: count }, (_, id) => ({ id, text: `t${id}` })));
    const List = CollectionView.extend({
      tagName: "ul",
      modelView: ModelView.extend({
        tagName: "li",
        template: ({ text }) => (window.renders++, html`${text}`),
      }),
      emptyView: View.extend({ tagName: "li", template: () => "none" }),
    });
    window.list = new List({ collection: tanks }).appendTo(document.body);
    for (const name of ["appendModel", "removeModel"])
      list.on(name, (item, view) => log.push(`${name} ${view.model === item && item.get().id}`));
    window.shown = () => texts("li:not([hidden])").join();
  }, count);
}

test("a collection view follows additions, removals, sorting and resets, and shows when it is empty", async () => {
  await openList(0);
  const seen = await run(() =>
    [
      () => {},
      () =>
        tanks.add([
          { id: 1, text: "a" },
          { id: 2, text: "b" },
        ]),
      () => tanks.add({ id: 3, text: "c" }, { at: 1 }),
      () => tanks.sort((a, b) => b.id - a.id),
      () => tanks.remove({ id: 2 }),
      () => tanks.reset(),
    ].map((step) => (step(), [shown(), list.el.className, ...log.splice(0)])),
  );
  expect(seen).toEqual([
    ["none", "empty"],
    ["a,b", "", "appendModel 1", "appendModel 2"],
    ["a,c,b", "", "appendModel 3"],
    ["c,b,a", ""],
    ["c,a", "", "removeModel 2"],
    ["none", "empty", "removeModel 1", "removeModel 3"],
  ]);
});

test("appendModel and removeModel change the view, and not the collection", async () => {
  await openList(2);
  const seen = await run(() => {
    const guest = model({ id: 9, text: "guest" });
    list.emptyClassName = "bare";
    const first = (list.appendModel(guest, 1), shown());
    for (const one of [guest, ...tanks.items]) list.removeModel(one);
    return [first, shown(), list.el.className, tanks.items.length, log];
  });
  const log = ["appendModel 9", "removeModel 9", "removeModel 0", "removeModel 1"];
  expect(seen).toEqual(["t0,guest,t1", "none", "bare", 2, log]);
});

test("the filter is applied again when an item, a model it reads, or the filter itself changes", async () => {
  await openList(3);
  const seen = await run(() => {
    const hidden = model("t1");
    list.modelFilter = (item) => item.get().text !== hidden.get();
    return [
      () => list.updateModelFilter(),
      () => hidden.set("t2"),
      () => tanks.byId(0).lens("text").set("t2"),
      () =>
        tanks.add([
          { id: 3, text: "t2" },
          { id: 4, text: "t4" },
        ]),
    ].map((step) => (step(), shown()));
  });
  expect(seen).toEqual(["t0,t2", "t0,t1", "t1", "t1,t4"]);
});

test("any new order is shown with the same elements", async () => {
  await openList(5);
  const wrong = await run(() => {
    const orders = (rest) =>
      rest.length
        ? rest.flatMap((one) => orders(rest.filter((other) => other !== one)).map((tail) => [one, ...tail]))
        : [[]];
    const elements = new Set(list.el.children);
    return orders(tanks.get())
      .flatMap((order) => [order, order.toReversed()])
      .filter((order) => {
        tanks.set(order);
        return (
          shown() !== order.map(({ text }) => text).join() ||
          [...list.el.children].some((row) => !elements.has(row))
        );
      });
  });
  expect(wrong).toEqual([]);
});

test("changing or moving one of 10,000 rows touches one row", async () => {
  await openList(10_000);
  const seen = await run(() =>
    [
      () => tanks.byId(5000).lens("text").set("x"),
      () => tanks.set(structuredClone(tanks.get()).with(7, { id: 7, text: "y" })),
      () => tanks.set([...tanks.get().slice(1), tanks.get()[0]]),
    ].map((step) => {
      window.renders = 0;
      const touched = mutations(step).map(
        ({ target, addedNodes, removedNodes }) => addedNodes[0] ?? removedNodes[0] ?? target,
      );
      return [renders, ...new Set(touched.map((node) => node.textContent))];
    }),
  );
  expect(seen).toEqual([
    [1, "x"],
    [1, "y"],
    [0, "t0"],
  ]);
});

test("itemFilter filters too, and an item that was placed by hand still leaves with its collection", async () => {
  await openList(3);
  const seen = await run(() => {
    list.itemFilter = (item) => item.get().id !== 1;
    list.updateModelFilter();
    const placed = (list.appendModel(tanks.byId(2), 0), shown());
    return [placed, (tanks.remove({ id: 2 }), shown())];
  });
  expect(seen).toEqual(["t2,t0", "t0"]);
});

import { expect, test } from "vitest";
import { faults, open, page, run } from "./page.js";

test("a controller's getters stay getters, and it may have names of its own called sync and event", async () => {
  await open('<button on-click="add()" bind-text="double"></button>');
  const seen = await run(() => {
    const controller = {
      n: 1,
      event: 10,
      sync: () => (window.wasCalled = true),
      get double() {
        return this.n * 2;
      },
      add() {
        this.n += this.event;
      },
    };
    bindPage(document.body, { controller });
    $("button").click();
    return [texts("button"), window.wasCalled];
  });
  expect(seen).toEqual([["22"], undefined]);
});

test("a value's methods come before its model's, except for a collection's sort", async () => {
  await open(`<p bind-text="n.toString(16)"></p><p bind-text="list.map(twice)"></p><p bind-text="query.get('u')"></p>
    <p bind-text="tanks.find(isLow).id"></p><b bind-each="t in tanks" bind-text="t.id" on-click="tanks.sort(byId)"></b>`);
  const seen = await run(() => {
    const controller = {
      n: model(255),
      list: model([1, 2]),
      query: model(new URLSearchParams("u=l")),
      tanks: new Collection([{ id: 2 }, { id: 1 }]),
      twice: (n) => n * 2,
      isLow: ({ id }) => id < 2,
      byId: (a, b) => a.id - b.id,
    };
    bindPage(document.body, { controller });
    $("b").click();
    return texts("p, b");
  });
  expect(seen).toEqual(["ff", "2,4", "l", "1", "1", "2"]);
});

test("bind-if leaves rows out, beside a bind-show, and the others write to their own places", async () => {
  await open(`<input bind-each="w in words" bind-if="w !== 'x'" bind-show="w !== 'a'" bind-value="w">
    <b bind-each="t in tanks" bind-if="t.n" on-click="t.n -= 1"></b>`);
  await run(() => {
    const controller = { words: ["x", "a", "b"], tanks: model([{ n: 0 }, { n: 1 }]) };
    window.scope = bindPage(document.body, { controller }).scope;
    $("b").click();
  });
  await page.locator("input:visible").pressSequentially("12");
  expect(await run(() => [texts("input").length, scope.words, $("b"), scope.tanks.get()])).toEqual([
    2,
    ["x", "a", "12b"],
    null,
    [{ n: 0 }, { n: 0 }],
  ]);
});

test("a row of a read-only model cannot be written to", async () => {
  await open('<b bind-each="t in tanks" on-click="t.n = 2"></b>');
  const values = await run(() => {
    const tanks = derived(() => [{ id: 1, n: 1 }]);
    bindPage(document.body, { controller: { tanks } });
    $("b").click();
    return tanks.get();
  });
  expect([values, await faults()]).toEqual([[{ id: 1, n: 1 }], ['<b on-click="t.n = 2">: Cannot set that.']]);
});

test("bind-show shows what started hidden, and gives an element its own display back", async () => {
  await open('<p bind-show="isOn"></p><p bind-show="isOn"></p><p bind-show="isOn" hidden></p>');
  const seen = await run(() => {
    const [isOn, all] = [model(true), [...document.querySelectorAll("p")]];
    [all[0].style.display, all[1].style.display] = ["none", "flex"];
    bindPage(document.body, { controller: { isOn } });
    return [true, false, true].map(
      (to) => (isOn.set(to), all.map((p) => getComputedStyle(p).display).join()),
    );
  });
  expect(seen).toEqual(["block,flex,block", "none,none,none", "block,flex,block"]);
});

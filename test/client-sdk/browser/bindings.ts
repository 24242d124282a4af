import { expect, test } from "vitest";
import { faults, open, page, run } from "./page.js";

test("text, visibility, classes, attributes and styles follow plain data on sync, and models at once", async () => {
  await open(`<p class="own low" bind-text="name" bind-class-low="level < 5" bind-class="{ 'a b': level, c: !level }"
    bind-attr-aria-busy="!!level" bind-style-width="level + 'px'"></p><b bind-show="level" bind-class="[name, 'k']"></b>
    <input bind-hide="level" bind-disabled="level > 5"><i bind-if="level" bind-text="level"></i>`);
  const seen = await run(() => {
    const level = model(9);
    const { scope } = bindPage(document.body, { controller: { level, name: "<u>" } });
    const look = () => [
      [...$("p").classList].sort().join(" "),
      $("p").ariaBusy,
      $("p").style.width,
      $("b").className,
      $("b").checkVisibility(),
      $("input").checkVisibility(),
      $("input").disabled,
      texts("p, i"),
    ];
    const first = look();
    scope.name = "n";
    level.set(0);
    scope.sync();
    return [first, look(), mutations(scope.sync).length];
  });
  expect(seen).toEqual([
    ["a b own", "true", "9px", "<u> k", true, false, true, ["<u>", "9"]],
    ["c low own", "false", "0px", "k n", false, true, false, ["n"]],
    0,
  ]);
});

test("every kind of input is bound both ways, through a model's path", async () => {
  await open(`<input id="name" bind-value="tank.name"><input id="high" type="number" bind-value="tank.limits.high">
    <input id="on" type="checkbox" bind-checked="tank.isOn" bind-change="changes += 1">
    <input id="l" type="radio" name="u" value="l" bind-value="tank.unit"><input id="g" type="radio" name="u" value="g" bind-value="tank.unit">
    <select id="fuel" bind-value="tank.fuel"><option bind-each="f in fuels" bind-text="f"></option></select>
    <select id="tags" multiple bind-value="tank.tags"><option>x</option><option>y</option></select>`);
  const start = { name: "a", limits: { high: 5 }, isOn: true, unit: "l", fuel: "oil", tags: ["y"] };
  const shown = await run((start) => {
    window.tank = model(start);
    window.scope = bindPage(document.body, { controller: { tank, changes: 0, fuels: ["gas", "oil"] } }).scope;
    return [...document.querySelectorAll("input, select")].map((input) =>
      /radio|check/.test(input.type) ? input.checked : input.value,
    );
  }, start);
  expect(shown).toEqual(["a", "5", true, true, false, "oil", "y"]);
  await page.fill("#name", "b");
  await page.fill("#high", "");
  await page.locator("#high").pressSequentially("1.05");
  for (const box of ["#on", "#g"]) await page.click(box);
  await page.selectOption("#fuel", "gas");
  await page.selectOption("#tags", ["x", "y"]);
  expect(await run(() => [tank.get(), scope.changes])).toEqual([
    { name: "b", limits: { high: 1.05 }, isOn: false, unit: "g", fuel: "gas", tags: ["x", "y"] },
    1,
  ]);
});

test("an edit survives other handlers' syncs, and a row without an id keeps the focus while typed in", async () => {
  await open(`<div on-click="0"><input id="on" type="checkbox" bind-checked="isOn"></div>
    <input id="a" on-input="echo = text" bind-value="text"><p bind-each="t in tanks"><input bind-value="t.name"></p>
    <select bind-value="text"><option bind-each="o in options" bind-text="o"></option></select>`);
  await run(() => {
    const controller = { isOn: false, text: "", tanks: model([{ name: "" }]), options: model([]) };
    window.scope = bindPage(document.body, { controller }).scope;
  });
  await page.click("#on");
  for (const input of ["#a", "p input"]) await page.locator(input).pressSequentially("xy");
  expect(
    await run(
      () => (scope.options.set(["w", "xy"]), [scope.isOn, scope.echo, scope.tanks.get(), $("select").value]),
    ),
  ).toEqual([true, "xy", [{ name: "xy" }], "xy"]);
});

test("an option keeps an empty value once its text is bound", async () => {
  await open(`<select><option bind-value="id" bind-text="label"></option></select>`);
  const value = await run(
    () => (bindPage(document.body, { controller: { id: "", label: "None" } }), $("select").value),
  );
  expect(value).toBe("");
});

test("handlers run on events and keys, and the page syncs after them and after their promises", async () => {
  await open(`<form on-submit="save()"><button>Save</button></form><p bind-text="log.join()"></p>
    <input bind-focus="log.length" on-enter="log.push(element.localName)" on-esc="log.push(event.key)" on-blur="log.push('blur')">`);
  await run(
    () =>
      void bindPage(document.body, {
        controller(scope) {
          scope.log = [];
          scope.save = async function () {
            await new Promise(requestAnimationFrame);
            this.log.push("saved");
          };
        },
      }),
  );
  await page.click("button");
  await page.waitForSelector("input:focus");
  for (const key of ["a", "Enter", "Escape", "Shift+Tab"]) await page.keyboard.press(key);
  expect(await page.textContent("p")).toBe("saved,input,Escape,blur");
});

test("a controller's scope inherits from the one around it, and keeps what it sets to itself", async () => {
  await open(`<p bind-text="user"></p><div bind-controller="inner"><p bind-text="user + own"></p>
    <button on-click="user = 'b'"></button><a href="#" on-click="rename('c')"></a></div><p bind-partial="card"></p>
    <script type="text/html" name="card"><b bind-text="user + '!'"></b></script>`);
  const seen = await run(() => {
    const log = [];
    const { stop: unbind } = bindPage(document.body, {
      controller: (top) => void Object.assign(top, { user: "a", rename: (to) => (top.user = to) }),
      controllers: {
        inner: (scope, element) => ((scope.own = element.localName), () => log.push("cleaned")),
      },
    });
    for (const name of ["p", "button", "a"]) log.push(($(name).click(), texts("p").join()));
    unbind();
    return [...log, location.href.includes("#")];
  });
  expect(seen).toEqual(["a,adiv,a!", "a,bdiv,a!", "c,bdiv,c!", "cleaned", false]);
});

test("rows of plain arrays keep their elements, nest, and have scopes of their own", async () => {
  await open(
    `<ul><li bind-each="site, i in sites" bind-if="site.tanks" on-click="mark = '*'"><b bind-text="i + (mark ?? '')"></b><i bind-each="t in site.tanks" bind-text="t + index"></i></li></ul>`,
  );
  const seen = await run(() => {
    const sites = [{ tanks: ["a", "a"] }, { tanks: ["b"] }, {}];
    const { scope } = bindPage($("ul"), { controller: { sites } });
    const first = $("li");
    first.click();
    const before = texts("li");
    scope.sync(sites.reverse().shift());
    return [before, texts("li"), $("li:last-of-type") === first];
  });
  expect(seen).toEqual([["0*a0a1", "1b0"], ["0b0", "1*a0a1"], true]);
});

test("rows write to a model's array or a collection's items, and can be chosen", async () => {
  await open(`<b bind-each="t in array" bind-text="t.n" on-click="t.n += 1"></b>
    <i bind-each="t in tanks" bind-text="t.n" bind-class-on="t.isChosen()" on-click="t.n += 1; t.choose()" on-drop="tanks.remove(t)"></i>`);
  const seen = await run(() => {
    const values = [
      { id: 1, n: 10 },
      { id: 2, n: 20 },
    ];
    const [array, tanks] = [model(values), new Collection(values)];
    bindPage(document.body, { controller: { array, tanks } });
    array.set(values.toReversed());
    for (const name of ["b", "b", "i:last-of-type"]) $(name).click();
    $("i").dispatchEvent(new Event("drop"));
    return [array.get(), tanks.get(), texts("b, i.on"), values[1].n];
  });
  expect(seen).toEqual([
    [
      { id: 2, n: 22 },
      { id: 1, n: 10 },
    ],
    [{ id: 2, n: 21 }],
    ["22", "10", "21"],
    20,
  ]);
});

test("changing one of 10,000 bound rows touches one row", async () => {
  await open('<p bind-each="t in tanks" bind-text="t.n"></p>');
  const touched = await run(() => {
    const tanks = model(Array.from({ length: 10_000 }, (_, id) => ({ id, n: 0 })));
    bindPage(document.body, { controller: { tanks } });
    return mutations(() => tanks.lens("5000.n").set(1)).map(({ target }) => target.textContent);
  });
  expect(touched).toEqual(["1"]);
});

test("bind-route shows each route's template with its controller, and cleans up after the last", async () => {
  await open(`<main bind-route></main><template name="home"><a bind-href="router.href('/tanks/7?u=l')">go</a></template>
    <template name="tank"><h1 bind-text="title + query.get('u')"></h1></template>`);
  await run(() => {
    window.log = [];
    const tank = (scope) => ((scope.title = scope.params.id), () => log.push("left"));
    bindPage(document.body, {
      router: createRouter({ "/": "home", "/tanks/:id": "tank" }),
      controllers: { tank },
    });
  });
  await page.click("a");
  expect(await page.textContent("main")).toBe("7l");
  await page.goBack();
  await expect.poll(() => run(() => [texts("main"), log])).toEqual([["go"], ["left"]]);
});

test("a binder of one's own watches, assigns, listens and cleans up", async () => {
  await open('<button bind-step-up="count"></button>');
  const seen = await run(() => {
    const count = model(1);
    const step = (element, { watch, assign, listen, argument }) => {
      watch((value) => (element.textContent = argument + value));
      listen("click", () => assign(count.get() + 1));
      return () => element.append(".");
    };
    const { stop: unbind } = bindPage(document.body, { controller: { count }, binders: { step } });
    $("button").click();
    $("button").click(unbind());
    return [count.get(), texts("button")];
  });
  expect(seen).toEqual([2, ["up2."]]);
});

test("each mistake is reported once with its element, and the rest of the page works", async () => {
  const mistakes = {
    'bind-text="1 +"': "Unexpected end.",
    'bind-text="++n"': 'Unexpected "++".',
    'bind-style="{ width: n }"': "bind-style needs a name.",
    'bind-each-x="x in [1]"': 'There is no binder "each-x".',
    'bind-txet="n"': 'There is no binder "txet".',
    'bind-text="n()"': '"n" is not a function.',
    'bind-each="tanks"': 'Expected "item in list".',
    'bind-each="x in n"': "n must be an Array.",
    'bind-controller="none"': 'There is no controller "none".',
    'bind-partial="none"': 'There is no <template name="none">.',
    'bind-route=""': "bindPage needs a router.",
    'bind-href="url"': '"href" would run as code.',
    'bind-attr-onclick="url"': '"onclick" would run as code.',
    'on-click="fixed = 1"': "Cannot set that.",
  };
  await open(
    `${Object.keys(mistakes)
      .map((attribute) => `<a ${attribute}></a>`)
      .join("")}<p bind-text="n"></p>`,
  );
  const shown = await run(() => {
    const n = model(1);
    bindPage(document.body, { controller: { n, fixed: derived(() => 0), url: "javascript:go()" } });
    n.set(2);
    $("[on-click]").click();
    return texts("p");
  });
  expect(shown).toEqual(["2"]);
  expect(await faults()).toEqual(
    Object.entries(mistakes).map(([attribute, cause]) => `<a ${attribute}>: ${cause}`),
  );
});

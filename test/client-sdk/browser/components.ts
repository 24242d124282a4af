import { expect, test } from "vitest";
import { faults, open, page, run } from "./page.js";

test("a template follows its models, shows data as text, and stops when told", async () => {
  await open("<main>Loading</main>");
  const seen = await run(() => {
    const [name, isFull] = [model("<img src=x>"), model(false)];
    const stop = render(
      () => html`<button ?disabled=${isFull}>${name}</button><svg>${svg`<text>${name}</text>`}</svg>`,
      $("main"),
    );
    const before = [texts("button, text"), $("img"), $("main").textContent.includes("Loading")];
    batch(() => (name.set("North"), isFull.set(true)));
    stop();
    name.set("South");
    return [...before, texts("button, text"), $("button").disabled];
  });
  expect(seen).toEqual([["<img src=x>", "<img src=x>"], null, false, ["North", "North"], true]);
});

test("a component updates its one element, with the lifecycle events in order", async () => {
  await open("<main><hr></main>");
  const log = await run(async () => {
    const log = [];
    const gauge = component(function tank(context, litres) {
      log.push(`render ${context.name} ${litres}`);
      return html`<output>${litres}</output>`;
    });
    for (const event of ["beforerender", "load", "afterupdate", "afterreorder", "unload"])
      gauge.on(event, (_, element, litres) => log.push(`${event} ${element.textContent} ${litres}`));
    const dropped = () => log.push("dropped");
    gauge.on("load", dropped).off("load", dropped);
    const element = gauge(1);
    await settle($("main").append(element));
    log.push(gauge(1) === element, gauge(2) === element);
    await settle($("main").prepend(element));
    await settle($("main").remove());
    log.push(gauge(2) === element);
    return log;
  });
  expect(log).toEqual([
    ...["render tank 1", "beforerender 1 1", "load 1 1", "render tank 2", "afterupdate 2 2", true, true],
    ...["afterreorder 2 2", "unload 2 2", "render tank 2", "beforerender 2 2", false],
  ]);
});

test("update listeners decide, any one being enough, and rerender overrules them", async () => {
  await open();
  const seen = await run(() => {
    let own;
    const pair = component("pair", (context, a, b) => ((own = context), html`<p>${a}${b}</p>`));
    pair.on("update", (_, [a], [before]) => a !== before).on("update", (_, [, b]) => b === "!");
    const shown = ["ab", "ac", "bc", "b!", "bd"].map((args) => pair(...args).textContent);
    own.rerender();
    return [...shown, own.element.textContent];
  });
  expect(seen).toEqual(["ab", "ab", "bc", "b!", "b!", "bd"]);
});

test("a component follows models by itself, even to another root element inside a parent", async () => {
  await open("<main></main>");
  const seen = await run(async () => {
    const [level, title, counts] = [model(1), model("a"), { parent: 0, unloads: 0 }];
    const inner = component(() => (level.get() > 1 ? html`<b>${level}</b>` : html`<i>low</i>`));
    const outer = component(() => inner()).on("unload", () => counts.unloads++);
    render(() => (counts.parent++, html`<p title=${title}>${outer()}</p>`), $("main"));
    const shown = [];
    for (const step of [() => level.set(2), () => title.set("b"), () => level.set(3), () => level.set(1)]) {
      await settle();
      await settle(step());
      shown.push([...$("p").children].map((child) => child.localName + child.textContent).join());
    }
    return [shown, counts];
  });
  expect(seen).toEqual([["b2", "b2", "b3", "ilow"], { parent: 2, unloads: 0 }]);
});

test("a fork inherits listeners and plugins, and keeps its own to itself", async () => {
  await open();
  const log = await run(() => {
    const log = [];
    const base = component("base", (context, text) => html`<p>${context.prefix}${text}</p>`);
    base.use((context, text) => Object.assign(context, { prefix: text.length }));
    base.on("beforerender", ({ name }) => log.push(name));
    const fork = base.fork("fork").on("beforerender", () => log.push("own"));
    fork.use((context) => void (context.prefix += "/"));
    return [...[fork("ab"), base("c")].map((element) => element.textContent), ...log];
  });
  expect(log).toEqual(["2/ab", "1c", "fork", "own", "base"]);
});

test("spawn and restate give each key its own state, until it leaves the page", async () => {
  await open("<main></main>");
  await run(() => {
    const row = component(({ state, restate }, id) => {
      return html`<button id=${id} @click=${() => restate({ count: state.count + 1 })}>
        ${id}${state.count}
      </button>`;
    });
    row.use(spawn((id) => id)).use(restate({ count: 0 }));
    window.ids = model(["a", "b", "c"]);
    render(() => ids.get().map((id) => row(id)), $("main"));
  });
  for (const id of ["#a", "#b", "#b"]) await page.click(id);
  const show = (next) => run((next) => (ids.set(next), texts("button")), next);
  expect(await show(["c", "b"])).toEqual(["c0", "b2"]);
  expect(await show(["a", "b", "c"])).toEqual(["a0", "b2", "c0"]);
});

test("cache uses an element again, caught up, and logger tells of its life", async () => {
  await open();
  const seen = await run(async () => {
    const [lines, zoom] = [[], probe()];
    const to = {
      debug: (...words) => lines.push(words.join(" ")),
      warn: (...words) => lines.push(words.join("!")),
    };
    const map = component("map", () => html`<p>${zoom}</p>`)
      .use(cache())
      .use(logger({ to }));
    map.on("unload", (context) => context.log.warn("gone"));
    const element = map();
    await settle(document.body.append(element));
    await settle(element.remove());
    zoom.cell.value = 5;
    const wasWatched = zoom.isWatched;
    await settle(document.body.append(map()));
    return [wasWatched, $("p") === element, texts("p"), lines];
  });
  const lines = [
    "[map] beforerender",
    "[map] load",
    "[map]!gone",
    "[map] unload",
    "[map] afterupdate",
    "[map] load",
  ];
  expect(seen).toEqual([false, true, ["5"], lines]);
});

test("a component that fails is named, leaves the rest working, and recovers", async () => {
  await open("<main></main>");
  const seen = await run(async () => {
    const tank = model(undefined);
    const parts = [
      component(
        "two",
        () =>
          html`<p></p>
            <p></p>`,
      ),
      component("label", () => html`<b>${tank.get().name}</b>`),
    ];
    render(() => html`${parts.map((part) => part())}<i>fine</i>`, $("main"));
    await settle();
    tank.set({ name: "North" });
    return texts("b, i");
  });
  expect(seen).toEqual(["North", "fine"]);
  expect(await faults()).toEqual([
    "Component two: It must render one element.",
    expect.stringMatching(/^Component label: .*'name'/),
  ]);
});

test("a component that returns others' elements takes none from them, and stays on the page", async () => {
  await open("<main></main>");
  const seen = await run(async () => {
    const isHigh = model(false);
    const first = component(() => (isHigh.get() ? html`<b>high</b>` : html`<i>low</i>`));
    const second = component(() => html`<u>other</u>`);
    const outer = component((_, which) => (which > 1 ? second() : first()));
    await settle($("main").append(outer(0)));
    const steps = [() => isHigh.set(true), () => outer(1), () => outer(2), () => outer(0)];
    return steps.map((step) => (step(), $("main").textContent));
  });
  expect(seen).toEqual(["high", "high", "other", "high"]);
});

test("a component that stops rendering an element is reported", async () => {
  await open();
  await run(() => [true, false].forEach(component("alarm", (_, isOn) => (isOn ? html`<b></b>` : nothing))));
  expect(await faults()).toEqual(["Component alarm: It must render one element."]);
});

test("whatever is given no element, as by a selector that missed, says so", async () => {
  await open();
  const errors = await run(() =>
    [
      () => render(() => "", $("main")),
      () => render(html`<p></p>`, document.body),
      () => bindPage($("main")),
      () => new View().appendTo($("main")),
    ].map(thrown),
  );
  expect(errors).toEqual([
    ...Array(2).fill("render needs a function and an element."),
    "bindPage needs an element.",
    "appendTo needs an element.",
  ]);
});

test("what a plugin returns counts only if it is a context", async () => {
  await open("");
  const text = await run(
    () =>
      component((context) => html`<p>${context.unit}</p>`).use((context) => (context.unit = "l"))()
        .textContent,
  );
  expect(text).toBe("l");
});

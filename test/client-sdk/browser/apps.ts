import { expect, test } from "vitest";
import { faults, open, page, run } from "./page.js";

test("an app mounts each named component once, on any attribute, also those added later", async () => {
  await open(
    '<p data-component="a late" data-props=\'{"n":1}\'></p><b data-util="a"></b><i data-component="constructor"></i>',
  );
  const log = await run(() => {
    const log = [];
    const app = createApp(
      { a: (node, { props, getState }) => void log.push([node.localName, props, getState()]) },
      { x: 1 },
    );
    app.use((node) => ({ props: JSON.parse(node.dataset.props ?? "{}"), getState: "overruled" }));
    app.on("mount", () => log.push("mount"));
    app.mount();
    app.add({ late: component((node) => void log.push(`late ${node.localName}`)) });
    app.mount(["data-component", "data-util"]);
    return log;
  });
  expect(log).toEqual([["p", { n: 1 }, { x: 1 }], "mount", "late p", ["b", {}, { x: 1 }], "mount"]);
});

test("emit merges into the state and reaches named, keyed and wildcard listeners; hydrate is silent", async () => {
  await open();
  const seen = await run(() => {
    const [app, log] = [createApp({}, { count: 0 }), []];
    for (const names of ["add", "count", ["count", "unit"], "*", "other"])
      app.on(names, ({ count }) => log.push(`${names} ${count}`));
    app.on("add", () => log.push("stopped"))();
    app.emit("add", { count: 1, unit: "l" });
    app.hydrate({ count: 10 });
    app.emit("double", ({ count }) => ({ count: count * 2 }));
    app.emit("other");
    return [log, app.getState(), thrown(() => app.emit("mount"))];
  });
  expect(seen).toEqual([
    ["add 1", "count 1", "count,unit 1", "* 1", "count 20", "count,unit 20", "* 20", "* 20", "other 20"],
    { count: 20, unit: "l" },
    'Only the app emits "mount".',
  ]);
});

test("unmount ends the components that returned a function, and spares the others", async () => {
  await open('<button data-component="page"></button><nav data-component="nav"></nav>');
  await run(() => {
    window.log = [];
    window.app = createApp(
      {
        page(node, { on, emit, render, signal, getState }) {
          render(() => getState().count);
          node.addEventListener("click", () => emit("add", ({ count }) => ({ count: count + 1 })), {
            signal,
          });
          on("add", () => log.push("page"));
          return (same) => log.push(same === node);
        },
        nav: (_, { on }) => void on("add", () => log.push("nav")),
      },
      { count: 0 },
    );
    app.on("unmount", () => log.push("unmount"));
    app.mount();
  });
  await page.click("button");
  await run(() => app.unmount());
  await page.click("button");
  expect(await run(() => (app.emit("add", { count: 7 }), [texts("button"), log]))).toEqual([
    ["1"],
    ["page", "nav", true, "unmount", "nav"],
  ]);
  expect(await run(() => (app.mount(), texts("button")))).toEqual(["7"]);
});

test("a component that throws is reported, to listeners if there are any, and the rest mount", async () => {
  await open(
    '<p id="one" data-component="bad"></p><p data-component="slow"></p><b data-component="good"></b>',
  );
  const seen = await run(async () => {
    const app = createApp({
      bad: (_, { on }) => (on("*", () => heard.push("leak")), JSON.parse("{")),
      slow: () => Promise.reject(new Error("late")),
      good: (node) => void node.append("up"),
    });
    const heard = [];
    await settle(app.mount());
    app.on("error", ({ error, node }) => heard.push([error.name, node.id]));
    await settle(app.mount());
    app.emit("anything");
    return [texts("b"), heard, app.getState()];
  });
  expect(seen).toEqual([
    ["up"],
    [
      ["SyntaxError", "one"],
      ["Error", ""],
    ],
    {},
  ]);
  expect(await faults()).toEqual([
    expect.stringMatching(/^<p id="one" data-component="bad">: .*JSON/),
    '<p data-component="slow">: late',
  ]);
});

test("a component that is unmounted while it starts is cleaned up once it has", async () => {
  await open('<p data-component="slow"></p>');
  const log = await run(async () => {
    const [log, { promise, resolve }] = [[], Promise.withResolvers()];
    const app = createApp({ slow: () => promise });
    app.mount();
    app.unmount($("p").remove());
    resolve((node) => log.push(node.localName));
    await new Promise(requestAnimationFrame);
    return log;
  });
  expect(log).toEqual(["p"]);
});

test("a listener's error names its element, and a change that is no object is refused", async () => {
  await open('<p data-component="a"></p>');
  const seen = await run(() => {
    const app = createApp({ a: (_, { on }) => void on("fill", ({ tank }) => tank.name) });
    app.mount();
    app.emit("fill");
    return [thrown(() => app.emit("fill", "North")), app.getState()];
  });
  expect(seen).toEqual(["A change must be an Object.", {}]);
  expect(await faults()).toEqual([expect.stringMatching(/^<p data-component="a">: .*'name'/)]);
});

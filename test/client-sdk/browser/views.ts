import Handlebars from "handlebars";
import { beforeAll, expect, test } from "vitest";
import { bundle, faults, open, page, run } from "./page.js";

const TEMPLATES = {
  greeting: "<p>{{word}} {{level}}</p>",
  plain: "{{word}} {{loud}}",
  table: "<table><tbody>{{view row}}</tbody></table>",
};

// Precompiled, since compiling in the page would need `eval`.
beforeAll(() => {
  const specs = Object.entries(TEMPLATES).map(
    ([name, text]) => `${name}: Handlebars.template(${Handlebars.precompile(text)})`,
  );
  return bundle(
    "/templates.js",
    `import Handlebars from "handlebars/runtime"; window.compiled = { ${specs} };`,
  );
});

test("a view has an element with its attributes, and renders its template, another, or markup", async () => {
  await open("", { scripts: ["/templates.js"] });
  const seen = await run(() => {
    class Card extends View {
      name = "card";
      tagName = "section";
      className = "wide";
      word = "<b>";
      level = model(1);
      template = compiled.greeting;
    }
    const [view, shown] = [new Card(), []];
    view.on("render", () => shown.push([view.el.firstElementChild?.localName, view.el.textContent]));
    view.appendTo(document.body).level.set(2);
    view.context = () => ({ word: "<i>" });
    view
      .render()
      .render("<em>own</em>")
      .render(({ word }) => html`<q>${word}</q>`)
      .render(({ word }) => word);
    return [view.el.cloneNode().outerHTML.replace(view.cid, "CID"), shown];
  });
  expect(seen).toEqual([
    '<section class="wide" data-view-cid="CID" data-view-name="card"></section>',
    [
      ["p", "<b> 1"],
      ["p", "<b> 2"],
      ["p", "<i> "],
      ["em", "own"],
      ["q", "<i>"],
      [undefined, "<i>"],
    ],
  ]);
});

test("children are embedded, kept across renders, and ready once on the page", async () => {
  await open("<main></main>", { scripts: ["/templates.js"] });
  const seen = await run(async () => {
    const log = [];
    const make = (name, options) => {
      const view = new View({ name, ...options });
      return view.on("ready", () => log.push(`${name} ${view.el.isConnected}`));
    };
    const parent = make("parent", {
      template: compiled.table,
      initialize() {
        this.row = this.addChild(make("row", { tagName: "tr", template: () => html`<td>cell</td>` }));
      },
    });
    parent.render().appendTo((element) => (log.push("insert"), $("main").before(element)));
    const isKept = parent.render().$("tbody > tr") === parent.row.el;
    const late = parent.addChild(make("late", { template: () => "late" }));
    await settle(parent.render(() => html`<aside>${late}</aside>`));
    return [log, isKept, texts("aside > div"), parent.children[late.cid] === late, late.parent === parent];
  });
  expect(seen).toEqual([["insert", "parent true", "row true", "late true"], true, ["late"], true, true]);
});

test("remove ends a view's listening, and lets its children go without removing them", async () => {
  await open();
  const seen = await run(() => {
    const [log, level, item] = [[], probe(), new Item(0)];
    const Panel = View.extend({
      events: { click: "press" },
      template: () => html`${level}`,
      press: () => log.push("click"),
      initialize() {
        this.listenTo(item, "change", () => log.push("change"));
        this.listenTo(this, "remove", () => log.push("remove"));
      },
    });
    const panel = new Panel().appendTo(document.body);
    const [child, other] = [new View(), new View()].map((view) => panel.addChild(view));
    child.on("remove", () => log.push("child"));
    panel.removeChild(other);
    log.push(Object.keys(panel.children).length, other.parent);
    const poke = () => (panel.el.click(), item.modify((n) => n + 1));
    poke();
    poke(panel.remove().remove());
    return [log, child.parent, panel.children, panel.el.isConnected, level.isWatched];
  });
  expect(seen).toEqual([[1, null, "click", "change", "remove"], null, {}, false, false]);
});

test("a layout swaps views, at once or by a transition, and a late transition shows nothing stale", async () => {
  await open();
  const seen = await run(() => {
    const [layout, log, waiting] = [new LayoutView().appendTo(document.body), [], []];
    const [a, b, c, d] = [..."abcd"].map((name) =>
      new View({ name, template: () => name })
        .on("ready", () => log.push(`+${name}`))
        .on("remove", () => log.push(`-${name}`)),
    );
    const slowly = (next, old, append, remove) => (
      log.push(`${old.name}>${next.name}`),
      waiting.push(remove, append)
    );
    layout.setView(a).setView(b).setView(b).setView(c, slowly);
    const during = layout.el.textContent;
    layout.setView(d, slowly);
    for (const step of waiting) step();
    return [log, during, layout.el.textContent, layout.getView() === d];
  });
  expect(seen).toEqual([["+a", "-a", "+b", "b>c", "c>d", "-b", "-c", "+d"], "b", "d", true]);
});

test("a model view follows its model, and an event finds its view", async () => {
  await open("", { scripts: ["/templates.js"] });
  await run(() => {
    const tank = model({ word: "North", level: 1 });
    const events = {
      "click p": ({ target }) => viewOf(target).model.lens("level").set(2),
      "click b": "never",
    };
    new ModelView({ model: tank, template: compiled.greeting, events }).appendTo(document.body);
  });
  await page.click("p");
  expect(await run(() => [texts("p"), viewOf(document.body), thrown(() => new ModelView())])).toEqual([
    ["North 2"],
    undefined,
    "ModelView needs a model.",
  ]);
});

test("tag fills attributes from a context, and keeps data from becoming markup or code", async () => {
  await open();
  const seen = await run(() => [
    tag({ tag: "a", className: "x", href: "tanks/{{ tank.id }}" }, "<b>", { tank: { id: '"7' } }).outerHTML,
    tag({ tagName: "input", class: "y", required: true, title: "{{kept}}" }).outerHTML,
    thrown(() => tag({ tag: "a", href: "{{url}}" }, "", { url: " Java\nScript:go()" })),
  ]);
  expect(seen).toEqual([
    '<a class="x" href="tanks/&quot;7">&lt;b&gt;</a>',
    '<input class="y" required="" title="{{kept}}">',
    '"href" would run as code.',
  ]);
});

test("a view that fails is named in the error", async () => {
  await open("", { scripts: ["/templates.js"] });
  await run(
    () => void new View({ name: "list", row: new View(), template: compiled.table }).appendTo(document.body),
  );
  expect(await faults()).toEqual([expect.stringMatching(/data-view-name="list">: {{view}} needs addChild/)]);
});

test("Handlebars sees what extend and getters give a view, and a template shows a list of views", async () => {
  await open("<main></main>", { scripts: ["/templates.js"] });
  const shown = await run(() => {
    class Label extends View.extend({ word: "oil", template: compiled.plain }) {
      draw() {}
      get loud() {
        return this.word.toUpperCase();
      }
    }
    const labels = [new Label(), new Label({ word: "gas" })];
    render(() => html`${labels}`, $("main"));
    return texts("main div");
  });
  expect(shown).toEqual(["oil OIL", "gas GAS"]);
});

test("a layout can be emptied, and a handler that rejects is named", async () => {
  await open();
  const shown = await run(() => {
    const events = { click: () => Promise.reject(new Error("dry")) };
    const layout = new LayoutView({ name: "screen", events }).appendTo(document.body);
    layout
      .setView(new View({ template: () => "a" }))
      .setView(undefined)
      .el.click();
    return layout.el.innerHTML;
  });
  expect([shown, await faults()]).toEqual(["", [expect.stringMatching(/"screen">: dry$/)]]);
});

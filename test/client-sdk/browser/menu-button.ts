import { createRequire } from "node:module";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { open, page, run, serve } from "./page.js";

const ITEMS =
  "<button>Diesel</button><button>Petrol</button><button disabled>Pitch</button><button>Premium</button>";

async function openMenu(options = {}, { items = ITEMS, from = "left", scripts = [] } = {}) {
  await open(
    `<main><h1>Fuel</h1><a href="#top">before</a><form><div data-inclusive-menu>
      <button data-inclusive-menu-opens="fuel">Fuel</button>
      <div id="fuel" data-inclusive-menu-from="${from}">${items}</div>
    </div></form><a href="#end">after</a></main>`,
    { scripts },
  );
  await run((options) => {
    window.log = [];
    window.menu = new MenuButton($("[data-inclusive-menu-opens]"), options);
    for (const name of ["open", "close", "choose"])
      menu.on(name, (item) => log.push(item?.textContent ?? name));
    menu.button.focus();
  }, options);
}

/** After each key: what has the focus, with a "+" while the menu is shown and announced as expanded. */
async function press(keys) {
  const states = [];
  for (const key of keys.split(" ")) {
    await page.keyboard.press(key);
    states.push(
      await run(() => {
        const state = { "true true": "+", "false false": "" }[
          `${menu.button.ariaExpanded} ${menu.menu.checkVisibility()}`
        ];
        return document.activeElement.textContent + state;
      }),
    );
  }
  return states.join(" ");
}

const checked = () => run(() => texts("[aria-checked=true]").join());

test("the markup gets its roles and its layout", async () => {
  await openMenu({}, { from: "right" });
  const seen = await run(() => {
    const before = [menu.button.ariaHasPopup, menu.button.ariaExpanded, menu.menu.role, menu.menu.hidden];
    const [button, list] = [menu.button, menu.open().menu].map((element) => element.getBoundingClientRect());
    return [...before, $("#fuel button").outerHTML, list.right - button.right, list.top >= button.bottom];
  });
  expect(seen).toEqual([
    "true",
    "false",
    "menu",
    true,
    '<button role="menuitem" tabindex="-1">Diesel</button>',
    0,
    true,
  ]);
  await openMenu({ styles: false });
  expect(await run(() => getComputedStyle(menu.menu).position)).toBe("static");
});

test("opened by keyboard and left by Shift+Tab, it is closed, and the button has focus and is not expanded", async () => {
  await openMenu();
  expect(await press("Enter Shift+Tab Space ArrowDown Shift+Tab")).toBe("Diesel+ Fuel Diesel+ Petrol+ Fuel");
});

test("arrows, Home, End, Escape and Tab move as the practices say, passing over disabled items", async () => {
  await openMenu();
  expect(await press("ArrowUp ArrowDown ArrowUp ArrowUp Home End Escape ArrowDown Tab")).toBe(
    "Premium+ Diesel+ Premium+ Petrol+ Diesel+ Premium+ Fuel Diesel+ after",
  );
});

test("letters find items, and Enter or Space chooses one", async () => {
  await openMenu();
  expect(await press("Enter p p p x Enter Enter Space Enter")).toBe(
    "Diesel+ Petrol+ Premium+ Petrol+ Petrol+ Fuel Diesel+ Fuel Diesel+",
  );
  expect(await run(() => log)).toEqual(["open", "Petrol", "close", "open", "Diesel", "close", "open"]);
  const found = await run(() => {
    const keys = [..."pr"].map((key) => new KeyboardEvent("keydown", { key, bubbles: true }));
    for (const key of keys) document.activeElement.dispatchEvent(key);
    return document.activeElement.textContent;
  });
  expect(found).toBe("Premium");
});

test.each([
  ["one", "menuitemradio", "Diesel", "Petrol"],
  ["many", "menuitemcheckbox", "Diesel,Petrol", "Diesel"],
])(
  "with %s checkable, Space checks and stays, and Enter checks and closes",
  async (checkable, role, first, second) => {
    await openMenu(
      { checkable },
      { items: '<button>Diesel</button><button aria-checked="true">Petrol</button>' },
    );
    expect([await press("Enter Space"), await checked()]).toEqual(["Diesel+ Diesel+", first]);
    expect(
      await run(() => [$("#fuel button").role, getComputedStyle($("#fuel button"), "::before").content]),
    ).toEqual([role, expect.stringContaining("✓")]);
    expect([await press("ArrowDown Enter"), await checked()]).toEqual(["Petrol+ Fuel", second]);
  },
);

test("the pointer and the methods open, choose and close, each told once, until destroyed", async () => {
  await openMenu({}, { items: '<button><b>Diesel</b></button><button aria-disabled="true">Tar</button>' });
  for (const target of ["#fuel-button", "text=Tar", "b", "#fuel-button", "h1"])
    await page.click(target, { force: true });
  const log = await run(() => {
    const dropped = () => log.push("dropped");
    menu.on("open", dropped).off("open", dropped).open().open().toggle().close().destroy();
    $("form").onsubmit = () => false;
    menu.button.click();
    return [...log, menu.isOpen];
  });
  expect(log).toEqual(["open", "Diesel", "close", "open", "close", "open", "close", false]);
});

test("wrong markup or options are named", async () => {
  await openMenu();
  const errors = await run(() =>
    [[null], [tag({ "data-inclusive-menu-opens": "x" })], [menu.button, { checkable: "two" }]].map((args) =>
      thrown(() => new MenuButton(...args)),
    ),
  );
  expect(errors).toEqual([
    "MenuButton needs an element.",
    `<div data-inclusive-menu-opens="x">: data-inclusive-menu-opens must be a menu's id.`,
    expect.stringContaining('checkable must be "none", "one" or "many".'),
  ]);
});

test.each(["none", "one", "many"])(
  "axe finds nothing with %s checkable, closed or open",
  async (checkable) => {
    serve("/axe.js", readFileSync(createRequire(import.meta.url).resolve("axe-core/axe.min.js"), "utf8"));
    await openMenu({ checkable }, { scripts: ["/axe.js"] });
    const audit = () => run(async () => (await axe.run()).violations.map(({ id }) => id));
    expect([await audit(), await press("Enter"), await audit()]).toEqual([[], "Diesel+", []]);
  },
);

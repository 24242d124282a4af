import { expect, test } from "vitest";
import { open, origin, page, run } from "./page.js";

const current = () =>
  run(() => {
    const { name, params, query } = router.route.get();
    return [name, params, String(query)];
  });

test("links, navigate and the back button change the route without loading a page", async () => {
  await open('<a href="/app/tanks/north%201?unit=l"><b>go</b></a>', { path: "/app" });
  await run(
    () =>
      void (window.router = createRouter(
        { "/": "home", "/tanks/:id": "tank", "/files/*": "file" },
        { base: "/app/" },
      )),
  );
  expect(await current()).toEqual(["home", {}, ""]);
  await page.click("b");
  await page.click("b");
  expect(await current()).toEqual(["tank", { id: "north 1" }, "unit=l"]);
  await run(() => router.navigate("/files/a/b", { replace: true }));
  expect([await current(), page.url()]).toEqual([["file", { "*": "a/b" }, ""], `${origin}/app/files/a/b`]);
  await page.goBack();
  await expect.poll(current).toEqual(["home", {}, ""]);
  for (const path of ["/tanks", "/tanks/1/2", "/tanks/%E0"])
    expect(await run((path) => (router.navigate(path), router.route.get().name), path)).toBeUndefined();
});

test("the browser keeps the clicks that are not plain ones on a route, and all after stop", async () => {
  const links = [
    'href="/app/a"',
    'href="/apple"',
    'href="/app/a" target="_blank"',
    'href="/app/a" download',
    'href="#part"',
    'href="http://localhost:1/app/a"',
  ];
  await open(links.map((attributes) => `<a ${attributes}>x</a>`).join(""), { path: "/app" });
  const taken = await run(() => {
    const router = createRouter({ "/*": "any" }, { base: "/app" });
    const taken = [];
    addEventListener("click", (event) => (taken.push(event.defaultPrevented), event.preventDefault()));
    const click = (link, more) =>
      link.dispatchEvent(new MouseEvent("click", { bubbles: true, cancelable: true, ...more }));
    for (const link of document.links) click(link);
    click($("a"), { ctrlKey: true });
    click($("a"), router.stop());
    return taken;
  });
  expect(taken).toEqual([true, ...Array(7).fill(false)]);
});

test("a route can live in the hash", async () => {
  await open('<a href="#/tanks/7?a=1">go</a>');
  await run(() => void (window.router = createRouter({ "/": "home", "/tanks/:id": "tank" }, { hash: true })));
  expect(await current()).toEqual(["home", {}, ""]);
  await page.click("a");
  await expect.poll(current).toEqual(["tank", { id: "7" }, "a=1"]);
  expect(await run(() => router.href("/x"))).toBe("#/x");
});

test("a pattern may leave out its first slash", async () => {
  await open("", { path: "/tanks/7" });
  await run(() => void (window.router = createRouter({ "": "home", "tanks/:id": "tank" })));
  expect(await current()).toEqual(["tank", { id: "7" }, ""]);
  await run(() => router.navigate("/"));
  expect(await current()).toEqual(["home", {}, ""]);
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { faults, open, run } from "./page.js";

const DATA = { a: 2, b: 0, s: "x", größe: 3, list: [1, 2], tank: { name: "N" } };

/** Each expression's value, computed in a handler. */
async function valuesOf(sources) {
  await open();
  return run(
    ([sources, data]) =>
      sources.map((source) => {
        let result;
        const element = tag();
        element.setAttribute("on-click", `keep(${source})`);
        const { stop: unbind } = bindPage(document.body.appendChild(element), {
          controller: { ...data, keep: (value) => (result = value) },
        });
        element.dispatchEvent(new MouseEvent("click", { view: window }));
        unbind();
        return result;
      }),
    [sources, DATA],
  );
}

test("expressions mean what they mean in JavaScript", async () => {
  const operator = fc.constantFrom(..."+ - * / % < > <= >= == != === !== && ||".split(" "));
  const { term } = fc.letrec((tie) => ({
    term: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(
        "a",
        "b",
        "s",
        "größe",
        "1.5",
        ".5e1",
        "'2'",
        "null",
        "true",
        "list[1]",
        "tank.name.length",
      ),
      fc.tuple(tie("term"), operator, tie("term")).map((parts) => parts.join(" ")),
      fc.tuple(fc.constantFrom("!", "-", "+"), tie("term")).map((parts) => parts.join(" ")),
      fc.tuple(tie("term"), tie("term"), tie("term")).map(([c, x, y]) => `${c} ? ${x} : ${y}`),
      tie("term").map((inner) => `(${inner})`),
    ),
  }));
  const written = [
    `"a\\"b\\n" + 'c\\'\\u00b0'`,
    "{ x: [a, b,], 'y z': {}, a }",
    "b ?? 1",
    "tank?.no?.x ?? s.toUpperCase()",
    "a?.5:1",
    "(a = b = 7) + b",
    "''",
  ];
  const sources = [...written, ...fc.sample(term, { numRuns: 500, seed: 1 })];
  const expected = sources.map((source) =>
    new Function(...Object.keys(DATA), `return ${source}`)(...Object.values(DATA)),
  );
  expect(await valuesOf(sources)).toEqual(expected);
});

test("no global is in scope, and a missing path is undefined", async () => {
  const sources = ["window", "globalThis", "document", "Object", "toString", "this", "no.such.path()"];
  expect(await valuesOf(sources.map((source) => `[${source}]`))).toEqual(sources.map(() => [undefined]));
});

test("prototypes, functions' members, the window and the document are out of reach", async () => {
  const sources = [
    ...[
      "s.constructor",
      "tank['__pro' + 'to__']",
      "tank[['constructor']]",
      "{ '__proto__': tank }",
      "constructor",
    ],
    ...["tank.__lookupGetter__('x')", "tank.__proto__.x = 1", "keep.call(tank)", "list.push.x = 1"],
    ...[
      "event.view",
      "element.ownerDocument.cookie",
      "event.composedPath().at(-1)",
      "element.getRootNode().write(s)",
    ],
  ];
  expect(await valuesOf(sources)).toEqual(sources.map(() => undefined));
  expect(await faults()).toEqual(
    sources.map(() => expect.stringMatching(/^<div on-click=.* out of reach\.$/)),
  );
});

test("what is outside the subset is refused, with the place", async () => {
  const sources = {
    "a b": '"b"',
    "'open": `"'"`,
    "x => x": '">"',
    "new Date": '"Date"',
    "a & b": '"&"',
    "[1": '")"',
  };
  await valuesOf(Object.keys(sources));
  expect(await faults()).toEqual(
    Object.values(sources).map((token) => expect.stringContaining(`Unexpected ${token}.`)),
  );
});

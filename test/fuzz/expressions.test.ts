import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { evaluate } from "../../client-sdk/ui/bindings/expression.js";
import { parse } from "../../client-sdk/ui/bindings/parse.js";
import { fuzz, fuzzGrowth, refusalOf, soup } from "./fuzz.js";

// The evaluator asks only whether a value is a document.
vi.stubGlobal("Document", class {});

const scope = () => ({
  n: 2,
  zero: 0,
  text: "7",
  none: null,
  tank: { level: 3, list: [4, 5] },
  twice: (x) => x * 2,
});

const ATOMS = [
  "n",
  "zero",
  "text",
  "none",
  "tank.level",
  "tank?.list[1]",
  "none?.level",
  "true",
  "undefined",
  "10",
  ".5",
  "1.",
  "1e2",
  "1E2",
  "'a'",
  '"\\""',
  "'\\u00e9'",
  "'\\r\\n'",
];
const BINARY = ["+", "-", "*", "/", "%", "<", "<=", ">", ">=", "==", "!=", "===", "!==", "&&", "||", "??"];

const { expression } = fc.letrec((tie) => {
  const inner = tie("expression");
  const joined = (...parts) =>
    fc
      .tuple(...parts.map((part) => (typeof part === "string" ? fc.constant(part) : part)))
      .map((all) => all.join(" "));
  return {
    expression: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(...ATOMS),
      { weight: 4, arbitrary: joined(inner, fc.constantFrom(...BINARY), inner) },
      joined(fc.constantFrom("!", "-", "+"), inner),
      joined(inner, "?", inner, ":", inner),
      joined(fc.constantFrom("(", "twice(", "(n =", "(tank.level +="), inner, ")"),
      joined("[", inner, ",", inner, "][1]"),
      joined("({ a:", inner, "}).a"),
    ),
  };
});

fuzz(
  "an expression is refused, or has the value and the effects that JavaScript gives it",
  [expression],
  (source) => {
    const [ours, theirs] = [scope(), scope()];
    let expected, actual;
    try {
      expected = new Function("scope", `with (scope) return ${source}`)(theirs);
    } catch {
      // JavaScript wants brackets around ?? beside || and &&.
      return;
    }
    if (refusalOf(() => (actual = evaluate(parse(source), ours))))
      return expect(source).toMatch(/1\. |1\.$|1E2/);
    expect([actual, ours.n, ours.tank]).toEqual([expected, theirs.n, theirs.tank]);
  },
  { runs: 3000 },
);

const PIECES = [
  ...BINARY,
  ..."()[]{}.,:;?=!'\"\\ 1",
  "?.",
  "+=",
  "n",
  "tank",
  "text",
  "twice",
  "list",
  "constructor",
  "__proto__",
  "'__proto__'",
  "toString",
  "call",
  "é",
];

fuzz(
  "any text parses or is refused with a code, and what parses reaches no constructor or prototype",
  [soup(PIECES, 8)],
  (source) => {
    let parsed, value;
    if (refusalOf(() => (parsed = parse(source)))) return;
    try {
      value = evaluate(parsed, scope());
    } catch (error) {
      // As in JavaScript, when a member of nothing is assigned to.
      expect(error.name).toMatch(/^(Skerry|Type)Error$/);
    }
    expect(
      [Object, Function, Array, String, Object.prototype, Array.prototype, globalThis].includes(value),
    ).toBe(false);
    expect([Object.keys(Object.prototype), Object.keys(Array.prototype)]).toEqual([[], []]);
  },
  { runs: 5000 },
);

test("an escape has JavaScript's meaning, or is refused", () => {
  expect(evaluate(parse(String.raw`'\r\n\u00e9\'\\n'`), {})).toBe("\r\né'\\n");
  for (const escape of ["\\x41", "\\u{41}", "\\0"]) expect(() => parse(`'${escape}'`)).toThrow("Unexpected");
});

fuzzGrowth("no text takes long to parse", ["a.b(1, 'x') + 2"], PIECES, (source) => {
  try {
    parse(source);
  } catch (error) {
    // JavaScript's own answer to thousands of open brackets.
    if (!(error instanceof RangeError)) throw error;
  }
});

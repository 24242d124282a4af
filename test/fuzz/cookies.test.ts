import fc from "fast-check";
import { expect, test } from "vitest";
import { cookieOf, itemsOf, keepCookies, parameterOf } from "../../functions/edge/message-parts.js";
import { fuzz, fuzzGrowth, soup } from "./fuzz.js";

const PIECES = ["id", "xid", "=", "id=", ";", "; ", " ", "\t", '"', "%", "%41", "%E0", "a", ",", "&", "+"];
const headersOf = (lines) => ({ cookie: lines.map((value) => ({ key: "Cookie", value })) });
const lines = fc.array(soup(PIECES, 12), { maxLength: 3 });

/** The slow, plain way, beside which the product's search is judged. */
function plainCookie(given, name) {
  const pair = given
    .flatMap((line) => line.split(";"))
    .map((each) => each.trim())
    .find((each) => each.startsWith(`${name}=`));
  const value = pair
    ?.slice(name.length + 1)
    .trim()
    .replace(/^"(.*)"$/s, "$1");
  try {
    return value && decodeURIComponent(value);
  } catch {
    return value;
  }
}

fuzz(
  "any Cookie headers give what splitting them plainly gives",
  [lines],
  (given) => expect(cookieOf(headersOf(given), "id")).toBe(plainCookie(given, "id")),
  { runs: 5000 },
);

fuzz(
  "a cookie that is taken out is gone, and taking out others does not change it",
  [lines],
  (given) => {
    const [without, alone] = [headersOf(given), headersOf(given)];
    keepCookies(without, (name) => name !== "id");
    keepCookies(alone, (name) => name === "id");
    expect([cookieOf(without, "id"), cookieOf(alone, "id")]).toEqual([
      undefined,
      cookieOf(headersOf(given), "id"),
    ]);
  },
  { runs: 5000 },
);

fuzz(
  "a query's parameter is what URLSearchParams wrote",
  [fc.array(fc.tuple(fc.constantFrom("id", "xid", "id x"), soup(PIECES, 4)))],
  (pairs) => {
    const query = new URLSearchParams(pairs);
    expect(parameterOf(String(query), "id")).toBe(query.get("id") ?? undefined);
  },
);

test("a cookie after a tab is found, and a lone quote is its value", () => {
  expect(["a=1;\tid=2", 'id="'].map((line) => cookieOf(headersOf([line]), "id"))).toEqual(["2", '"']);
});

fuzzGrowth("no header takes long to read", ['a=1; id="x"; b=2'], PIECES, (line) => {
  const headers = headersOf([line]);
  return [cookieOf(headers, "id"), itemsOf(headers, "cookie"), keepCookies(headers, Boolean)];
});

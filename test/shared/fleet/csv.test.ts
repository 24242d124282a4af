import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { expect, test } from "vitest";
import { csvHeader, csvLine } from "../../../shared/fleet/csv.js";

test("a formula gets an apostrophe, while markup, quotes and numbers come back as they were", () => {
  const formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\u200b=1", "＝1", "\tx"];
  expect(parse(csvLine(formulas))).toEqual([formulas.map((text) => `'${text}`)]);
  const plain = ['<img src=x onerror="alert(1)">', "a,b", "two\r\nlines", "1=1", "Ünï 😀"];
  expect(parse(csvHeader(plain), { bom: true })).toEqual([plain]);
  expect(csvLine([-2.5, true, null, undefined, ""])).toBe('-2.5,true,,,""\r\n');
});

test("no cell starts a formula, whichever separator the spreadsheet splits at", () => {
  const text = fc.string({ unit: fc.constantFrom(...'=+-@;,"\t\r\n a') });
  fc.assert(
    fc.property(fc.array(text, { minLength: 1 }), (cells) => {
      const line = csvLine(cells);
      const [read] = parse(line, { record_delimiter: "\r\n" });
      expect(read.map((cell) => cell.replaceAll("'", ""))).toEqual(cells);
      for (const cell of read) expect(cell).not.toMatch(/^\s*[=+\-@]/);
      for (const piece of line.split(/[;\t\r\n]/)) expect(piece).not.toMatch(/^[ "]*[=+\-@]/);
    }),
    { numRuns: 2000 },
  );
});

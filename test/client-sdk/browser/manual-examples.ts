import { readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "../../support/folders.js";

const PAGES = ["models", "ui", "ui-views", "ui-bindings", "ui-widgets", "react"];

/** Each block of code in the manual's pages on the browser, with the markup before it and the output it promises. */
export const EXAMPLES = PAGES.flatMap((page) => {
  const blocks = [...readFileSync(join(root, `docs/${page}.md`), "utf8").matchAll(/^```(\w+)\n(.*?)^```/gms)];
  return blocks.flatMap(([, language, code], i) => {
    const markup = blocks[i - 1]?.[1] === "html" ? blocks[i - 1][2] : "";
    const output = [...code.matchAll(/console\.log\(.*; \/\/ (.*)/g)].flatMap(([, text]) =>
      text.split(", then "),
    );
    return language === "html"
      ? []
      : [{ name: `${page}-${i + 1}.${language}`, language, code, markup, output }];
  });
});

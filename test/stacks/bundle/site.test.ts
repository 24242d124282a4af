import { readFileSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { buildSite } from "../../../stacks/bundle/site.js";
import { tempFolder } from "../../support/folders.js";
import { folderWith } from "../../support/site.js";

async function built(root, version = { dir: "site" }) {
  const outDir = tempFolder();
  const { builds } = await buildSite({ appName: "app", site: { versions: { blue: version } }, root, outDir });
  const folder = join(outDir, "builds", builds.blue.id);
  const page = (name = "index.html") => readFileSync(join(folder, name));
  const asset = (pattern) => readFileSync(join(outDir, page().toString().match(pattern)[0]), "utf8");
  return { ...builds.blue, files: readdirSync(folder, { recursive: true }).sort(), page, asset };
}
const tag = '<script type="module" src="./main.ts"></script>';

test("static files are copied, but no dotfiles and no sources", async () => {
  const names = ["a.css", ".env", ".git/config", "main.ts", "types.d.ts", ".well-known/x", "docs/index.html"];
  const root = folderWith(Object.fromEntries(names.map((name) => [`site/${name}`, ""])));
  symlinkSync(join(root, "site"), join(root, "site/docs/loop"));
  const { files, pages } = await built(root);
  expect(files).toEqual([".well-known", ".well-known/x", "a.css", "docs", "docs/index.html"]);
  expect(pages).toEqual(["/docs/index.html"]);
});

test("a module script is bundled with its imports, from outside its folder and from skerry too", async () => {
  const { page, asset } = await built(
    folderWith({
      "site/index.html": `<!-- ${tag} --><SCRIPT SRC='main.ts?v=1' TYPE=module></SCRIPT>`,
      "site/main.ts": `import "./look.css"; import { word } from "../common/word.js";
        import own from "skerry/package.json"; console.log(word as string, own.name);`,
      "site/look.css": "p { color: teal }",
      "common/word.ts": 'export const word = "ahoy";',
    }),
  );
  expect(page().toString()).toContain(`<!-- ${tag} -->`);
  expect(asset(/\/_assets\/main\.sk-\w{8}\.js/)).toMatch(/ahoy[^]*"skerry"/);
  expect(asset(/\/_assets\/main\.sk-\w{8}\.css/)).toContain("teal");
});

test("remote, classic and already built scripts are left alone", async () => {
  const html = `<script type="module" src="https://example.com/a.js"></script><script src="b.js"></script>
    <script type="module" crossorigin src="/b.js"></script>`;
  const { page } = await built(folderWith({ "site/index.html": html, "site/b.js": "" }));
  expect(page().toString()).toBe(html);
});

test("a page keeps its text in Latin-1, in UTF-8 with a mark, and in UTF-16", async () => {
  const html = `<p>Füllstand</p>\r\n${tag}`;
  const { page } = await built(
    folderWith({
      "site/latin.html": Buffer.from(html, "latin1"),
      "site/marked.html": `\ufeff${html}`,
      "site/wide.html": Buffer.from(`\ufeff${html}`, "utf16le"),
      "site/main.ts": "",
    }),
  );
  const linked = /^\ufeff?<p>Füllstand<\/p>\r\n<script type="module" src="\/_assets\/main\.sk-\w{8}\.js">/;
  expect(page("latin.html").toString("latin1")).toMatch(linked);
  expect(page("marked.html").toString()).toMatch(linked);
  expect(page("wide.html").toString()).toMatch(linked);
});

test("a script in UTF-16 keeps its text, and one in a code page is refused", async () => {
  const inEncoding = (code, encoding) =>
    built(folderWith({ "site/index.html": tag, "site/main.ts": Buffer.from(code, encoding) }));
  expect((await inEncoding('\ufeffalert("ü" as string)', "utf16le")).asset(/\/_assets[^"]+/)).toContain(
    "\\xFC",
  );
  await expect(inEncoding('alert("ü")', "latin1")).rejects.toThrow("main.ts is not in UTF-8");
});

test("a build's id follows its content, and not its place", async () => {
  const idOf = async (code) => (await built(folderWith({ "site/index.html": tag, "site/main.ts": code }))).id;
  expect(await idOf("alert(1)")).toBe(await idOf("alert(1)"));
  expect(await idOf("alert(2)")).not.toBe(await idOf("alert(1)"));
});

test.each([
  [{}, undefined, /^site\.versions\.blue\.dir: there is no folder .*site\./],
  [{ "index.html": "" }, { dir: "." }, /would publish its server code/],
  [{ "site/a.html": "" }, { dir: "site", fallback: "b.html" }, /fallback: there is no b\.html in site/],
  [
    { "site/index.html": tag },
    undefined,
    /site\/index\.html loads the script "\.\/main\.ts", which does not/,
  ],
  [
    { "site/index.html": tag, "site/main.ts": "\nlet = ;" },
    undefined,
    /^Cannot build site\/main\.ts:2: .+\.$/,
  ],
  [
    { "site/index.html": tag, "site/main.ts": 'import "skerry/clinet"' },
    undefined,
    /no export "skerry\/clinet"/,
  ],
])("a mistake gives one line: %j", async (files, version, message) => {
  const error = await built(folderWith(files), version).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: "invalid_config", message: expect.stringMatching(message) });
  expect(error.message).not.toContain("\n");
});

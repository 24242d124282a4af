import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { root } from "../support/folders.js";

const stdin = { contents: 'export { connect } from "skerry/client";', resolveDir: root };
const options = { stdin, bundle: true, minify: true, format: "esm", write: false };

test("connect alone is at most 10 KB gzipped in a browser", async () => {
  const split = { ...options, splitting: true, metafile: true, outdir: "out", absWorkingDir: root };
  const { outputFiles, metafile } = await build(split);
  // The entry, and every chunk that is loaded with it.
  const loaded = new Set(["out/stdin.js"]);
  for (const name of loaded)
    for (const { path, kind } of metafile.outputs[name].imports)
      if (kind !== "dynamic-import") loaded.add(path);
  const files = outputFiles.filter(({ path }) => [...loaded].some((name) => path.endsWith(name)));
  expect(files).toHaveLength(loaded.size);
  expect(files.reduce((sum, { contents }) => sum + gzipSync(contents).length, 0)).toBeLessThanOrEqual(10_000);
});

test("with serve and fetch, in one file, it is at most 16 KB", async () => {
  const { outputFiles } = await build(options);
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThanOrEqual(16_000);
});

import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { root } from "../support/folders.js";

test("connect alone is at most 10 KB gzipped in a browser", async () => {
  const stdin = { contents: 'export { connect } from "skerry/client";', resolveDir: root };
  const { outputFiles } = await build({ stdin, bundle: true, minify: true, format: "esm", write: false });
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThanOrEqual(10_000);
});

import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import ts from "typescript";
import { expect, test } from "vitest";
import { root } from "../support/folders.js";
import { EXAMPLES } from "./browser/manual-examples.js";

async function bundle(contents) {
  const options = { bundle: true, minify: true, format: "esm", write: false, metafile: true };
  const { outputFiles, metafile } = await build({ stdin: { contents, resolveDir: root }, ...options });
  const packages = Object.keys(metafile.inputs).flatMap(
    (path) => /node_modules\/([^/]+)/.exec(path)?.[1] ?? [],
  );
  return { bytes: gzipSync(outputFiles[0].contents).length, packages };
}

test("all of model and ui are at most 19 KB gzipped", async () => {
  const { bytes } = await bundle('export * from "skerry/model"; export * from "skerry/ui";');
  expect(bytes).toBeLessThanOrEqual(19_000);
});

test("MenuButton alone is at most 2.5 KB gzipped", async () => {
  expect((await bundle('export { MenuButton } from "skerry/ui";')).bytes).toBeLessThanOrEqual(2500);
});

test("models load signals, and no renderer or Automerge", async () => {
  expect((await bundle('export * from "skerry/model";')).packages).toEqual(["@preact"]);
});

const TYPES = `
  import type { Client } from "skerry/client";
  import { DataRecord, combine, latest, model } from "skerry/model";
  import { useCall } from "skerry/react";
  import { bindPage, component, type Controller } from "skerry/ui";
  declare const client: Client<{ "~routes"?: { "a.b": { input: string; output: number; errors: object } } }>;
  const title: Controller<{ params: { id: string } }> = (scope) => (scope.title = scope.params.id);
  bindPage(document.body, { controller: (scope) => scope.sync(), controllers: { title, inline: (scope) => (scope.n = 1) } });
  const tank = model({ limits: { high: 1 } });
  const high: number = combine({ parts: [tank.lens("limits.high")] }).get().parts[0]!;
  const answer: number | undefined = useCall(client, "a.b", "x").value;
  // @ts-expect-error
  useCall(client, "a.b", 1);
  // @ts-expect-error
  tank.lens("limits.high").set("x");
  // @ts-expect-error
  latest(client.stream("a")).set(1);
  // @ts-expect-error
  component((_, litres: number) => litres)("x");
  class Pump extends DataRecord<{ id: number }> {}
  // @ts-expect-error
  Pump.create().set("id", "x");`;

test("the manual's examples compile, and wrong uses do not", { timeout: 180_000 }, () => {
  const typed = [...EXAMPLES.filter(({ language }) => language !== "js"), { name: "types.ts", code: TYPES }];
  const files = new Map(typed.map(({ name, code }) => [join(root, "docs", name), code]));
  const { options } = ts.convertCompilerOptionsFromJson(
    {
      strict: true,
      module: "nodenext",
      jsx: "react-jsx",
      skipLibCheck: true,
      types: [],
      lib: ["es2023", "dom"],
    },
    root,
  );
  options.paths = {
    "skerry/client": [join(root, "client-sdk/index.ts")],
    "skerry/*": [join(root, "client-sdk/*/index.ts")],
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => files.get(path) ?? ts.sys.readFile(path);
  const program = ts.createProgram([...files.keys()], options, host);
  const errors = [...files.keys()].flatMap((path) => {
    const file = program.getSourceFile(path);
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  });
  expect(ts.formatDiagnostics(errors, host)).toBe("");
});

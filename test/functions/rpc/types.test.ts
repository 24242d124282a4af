import { readdirSync } from "node:fs";
import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { root } from "../../support/folders.js";

// A wrong line there is marked as an expected error, and the compiler reports a mark that finds none.
test("right calls infer their types, and wrong ones fail to compile", () => {
  const folder = join(root, "test/functions/rpc/types");
  const files = readdirSync(folder).map((name) => join(folder, name));
  const entries = {
    skerry: "functions",
    "skerry/client": "client-sdk",
    "skerry/codecs": "shared/codecs",
    "skerry/flow": "shared/flow",
  };
  const program = ts.createProgram(files, {
    strict: true,
    skipLibCheck: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2023,
    types: ["node"],
    paths: Object.fromEntries(
      Object.entries(entries).map(([name, room]) => [name, [join(root, room, "index.ts")]]),
    ),
  });
  const found = files.flatMap((file) => ts.getPreEmitDiagnostics(program, program.getSourceFile(file)));
  expect(files).toHaveLength(3);
  expect(ts.formatDiagnostics(found, ts.createCompilerHost({}))).toBe("");
}, 180_000);

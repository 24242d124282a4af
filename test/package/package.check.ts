import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { root, tempFolder } from "../support/folders.js";
import { run } from "../support/processes.js";
import { succeed } from "./succeed.js";

const bin = (name) => join(root, "node_modules/.bin", name);

test("the tarball passes publint and attw, and its declarations compile in full", async () => {
  const folder = tempFolder();
  const name = await succeed(root, "npm", "pack", "--pack-destination", folder);
  await succeed(folder, bin("publint"), "run", name, "--strict");
  await succeed(folder, bin("attw"), name, "--profile", "esm-only", "--no-definitely-typed");

  // A member that is stripped as internal must not be named by a declaration that stays.
  await succeed(folder, "tar", "xzf", name);
  const unpacked = join(folder, "package");
  symlinkSync(join(root, "node_modules"), join(unpacked, "node_modules"));
  const { exports } = JSON.parse(readFileSync(join(unpacked, "package.json"), "utf8"));
  const imports = Object.keys(exports)
    .filter((path) => !path.endsWith(".json"))
    .map((path, i) => `export * as m${i} from "${join("skerry", path)}";\n`);
  mkdirSync(join(unpacked, "user"));
  writeFileSync(join(unpacked, "user/all.ts"), imports.join(""));
  const flags = ["--noEmit", "--strict", "--module", "nodenext", "--types", "node", "--listFiles"];
  const { stdout } = await run(bin("tsc"), [...flags, "user/all.ts"], { cwd: unpacked });
  expect(stdout).toContain("dist/stacks/aws/index.d.ts");
  expect(stdout.split("\n").filter((line) => /^(dist|user)\/.*error TS/.test(line))).toEqual([]);
}, 900_000);

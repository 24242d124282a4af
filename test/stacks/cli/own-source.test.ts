import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { sourceOf } from "../../../stacks/cli/own-source.js";
import { tempFolder } from "../../support/folders.js";

const INSTALLED = "work/node_modules/skerry";
const TARBALL = { spec: "file:../../skerry-0.1.0.tgz" };
const COPY = { spec: "file:../node_modules/skerry", needsCopy: true };
const GIT = "git+https://example.com/skerry.git";

test.each([
  ["from a tarball", INSTALLED, { dependencies: { skerry: "file:../skerry-0.1.0.tgz" } }, TARBALL],
  ["from a git URL, for development", INSTALLED, { devDependencies: { skerry: GIT } }, { spec: GIT }],
  [
    "by pnpm",
    "work/node_modules/.pnpm/skerry@0.1.0/node_modules/skerry",
    { dependencies: { skerry: "file:../skerry-0.1.0.tgz" } },
    TARBALL,
  ],
  ["from a tarball that is gone", INSTALLED, { dependencies: { skerry: "file:gone.tgz" } }, COPY],
  ["globally", INSTALLED, undefined, COPY],
  ["as a clone", "clone", undefined, { spec: "file:../../clone" }],
])(
  "a new app depends on a Skerry installed %s in a way that npm can install",
  (_, root, manifest, source) => {
    const top = tempFolder();
    mkdirSync(join(top, "work"));
    writeFileSync(join(top, "skerry-0.1.0.tgz"), "");
    if (manifest) writeFileSync(join(top, "work/package.json"), JSON.stringify(manifest));
    expect(sourceOf(join(top, root), join(top, "work/shop"))).toEqual(source);
  },
);

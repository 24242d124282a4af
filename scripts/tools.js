// Large packages that only some tests need. They stay out of package.json, which every install would pay for,
// and out of node_modules/.bin, where a "node" would stand in for the machine's own.
import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("..", import.meta.url));

/** Installs the packages of test/tools/NAME, unless they are there already. Returns their node_modules. */
export function ensureTool(name) {
  const [source, folder] = [join(root, "test/tools", name), join(root, "node_modules/.cache/skerry", name)];
  const [stamp, lock] = [join(folder, "installed"), readFileSync(join(source, "package-lock.json"), "utf8")];
  if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== lock) {
    console.error(`Installing ${name} for the tests…`);
    mkdirSync(folder, { recursive: true });
    for (const file of ["package.json", "package-lock.json"])
      copyFileSync(join(source, file), join(folder, file));
    const options = ["--ignore-scripts", "--no-bin-links", "--legacy-peer-deps", "--no-audit", "--no-fund"];
    execFileSync("npm", ["ci", ...options, "--loglevel=error"], { cwd: folder, stdio: ["ignore", 2, 2] });
    writeFileSync(stamp, lock);
  }
  return join(folder, "node_modules");
}

/** The path of a Node 24. */
export function ensureNode24() {
  if (process.env.SKERRY_NODE24) return process.env.SKERRY_NODE24;
  if (process.versions.node.startsWith("24.")) return process.execPath;
  const packages = ensureTool("node24");
  const programs = existsSync(packages)
    ? readdirSync(packages).map((name) => join(packages, name, "bin/node"))
    : [];
  const found = programs.find(existsSync);
  if (!found)
    throw new Error(
      "The tests need Node 24, and npm has none for this system. Give its path in SKERRY_NODE24.",
    );
  return found;
}

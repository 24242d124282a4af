// Makes a fresh clone ready to run. With --tests it also finds or installs the programs that tests start.
// It writes to stderr alone, so that `npm start --silent -- --json` prints only JSON.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { ensurePrograms } from "./programs.js";
import { ensureNode24 } from "./tools.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function stop(message) {
  console.error(message);
  process.exit(1);
}

function run(command, args) {
  const shell = process.platform === "win32" && command === "npm";
  const { status } = spawnSync(command, args, { stdio: ["ignore", 2, 2], shell });
  if (status !== 0) stop(`Set-up stopped, because "${command} ${args.join(" ")}" failed: see above.`);
}

/** Installs the packages, unless those of this very lockfile are there already. */
function installPackages() {
  const stamp = "node_modules/.skerry-lock";
  const lock = createHash("sha256").update(readFileSync("package-lock.json")).digest("hex");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === lock) return;
  console.error("Installing packages…");
  run("npm", ["ci", "--include=dev", "--ignore-scripts", "--no-audit", "--loglevel=error"]);
  writeFileSync(stamp, lock);
}

const [major, minor] = process.versions.node.split(".").map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  stop(`Skerry needs Node 20.19 or later, and this is ${process.versions.node}. Install a newer Node.`);
}

installPackages();
run(process.execPath, ["scripts/build.js"]);
if (process.argv.includes("--tests")) {
  const advice = ensurePrograms();
  if (advice) stop(advice);
  try {
    ensureNode24();
  } catch (error) {
    stop(error.message);
  }
}

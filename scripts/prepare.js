// npm also runs this in an installed copy, when an app depends on that by its path. Such a copy is built already.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

const build = fileURLToPath(new URL("build.js", import.meta.url));
if (existsSync(build)) execFileSync(process.execPath, [build, "--types"], { stdio: "inherit" });

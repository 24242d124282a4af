// Compiles the source into dist/. With --types it also writes the declarations, which takes far longer.
import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, readFileSync, readdirSync, rmSync, statSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { CONSOLE_SOURCE, buildConsole } from "./build-console.js";
import { buildScriptTag } from "./build-script-tag.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

const files = ["shared", "functions", "stacks", "client-sdk", "device-agent", "test/kit"]
  .filter((room) => existsSync(room))
  .flatMap((room) => readdirSync(room, { recursive: true }).map((file) => join(room, file)))
  .filter((file) => !file.startsWith(join(CONSOLE_SOURCE)))
  .filter((file) => statSync(file).isFile() && !/\.(test|d)\.ts$/.test(file));
const isCode = (file) => /\.tsx?$/.test(file);

rmSync("dist", { recursive: true, force: true });
await build({
  entryPoints: files.filter(isCode),
  outdir: "dist",
  outbase: ".",
  format: "esm",
  target: "es2022",
});
await Promise.all([buildScriptTag(), buildConsole()]);
for (const asset of files.filter((file) => !isCode(file))) cpSync(asset, join("dist", asset));

for (const bin of Object.values(JSON.parse(readFileSync("package.json", "utf8")).bin)) {
  if (existsSync(bin)) chmodSync(bin, 0o755);
}

if (process.argv.includes("--types")) {
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  execFileSync(process.execPath, [tsc, "-p", "tsconfig.build.json"], { stdio: "inherit" });
}

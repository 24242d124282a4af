// npm run fuzz
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { Command } from "commander";
import { wholeNumber } from "../../device-agent/cli/terminal.js";
import { root } from "../support/folders.js";

const program = new Command("npm run fuzz --")
  .argument("[parsers...]", "such as frames or profiles (default: all)")
  .option("--seconds <n>", "for each property", wholeNumber(1, 3600), 10)
  .option("--seed <n>", "fixes the inputs", wholeNumber(0, 2 ** 31), Date.now() % 1e6)
  .parse();
const { seconds, seed } = program.opts();
const files = (program.args.length ? program.args : [""]).map((name) => `test/fuzz/${name}`);

console.log(`Fuzzing with the seed ${seed}.`);
const env = { ...process.env, SKERRY_FUZZ_SECONDS: String(seconds), SKERRY_FUZZ_SEED: String(seed) };
const vitest = [join(root, "node_modules/vitest/vitest.mjs"), "run", ...files];
process.exit(spawnSync(process.execPath, vitest, { cwd: root, env, stdio: "inherit" }).status ?? 1);

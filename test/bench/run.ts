// Usage: npm run bench [-- NAME... --json]
import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import type { Figure } from "./figure.js";

const here = fileURLToPath(new URL(".", import.meta.url));
const { values, positionals } = parseArgs({ options: { json: { type: "boolean" } }, allowPositionals: true });

const known = readdirSync(here).flatMap((file) => file.match(/^(.+)\.bench\.ts$/)?.[1] ?? []);
const unknown = positionals.find((name) => !known.includes(name));
if (unknown) {
  console.error(`There is no benchmark "${unknown}". Choose from: ${known.join(", ")}.`);
  process.exit(1);
}

// The peers are installed here, so that they never become the package's dependencies.
execFileSync("npm", ["install", "--no-audit", "--ignore-scripts", "--loglevel=error"], {
  cwd: here,
  stdio: ["ignore", 2, 2],
});

function judge(figure: Figure) {
  const ratio = figure.peer && figure.value / figure.peer.value;
  const { target } = figure;
  const measure = ratio ?? figure.value;
  const met = target && ("atMost" in target ? measure <= target.atMost : measure >= target.atLeast);
  return { ...figure, ratio, met };
}

function describe({ name, value, unit, peer, ratio, target, met }: ReturnType<typeof judge>) {
  const round = (n) => n.toLocaleString("en-US", { maximumSignificantDigits: 3 });
  const beside = peer ? `; ${peer.name} ${round(peer.value)}; ratio ${round(ratio)}` : "";
  const bound = target && ("atMost" in target ? `≤ ${round(target.atMost)}` : `≥ ${round(target.atLeast)}`);
  return `  ${name}: ${round(value)} ${unit}${beside}${bound ? ` (target ${bound}: ${met ? "met" : "MISSED"})` : ""}`;
}

const results = {};
for (const name of positionals.length ? positionals : known) {
  const { default: measure } = await import(`./${name}.bench.js`);
  results[name] = (await measure()).map(judge);
  if (!values.json) console.log([name, ...results[name].map(describe)].join("\n"));
}
if (values.json) console.log(JSON.stringify(results, null, 2));

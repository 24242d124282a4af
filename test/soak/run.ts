// npm run soak
import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { Command, Option } from "commander";
import { wholeNumber } from "../../device-agent/cli/terminal.js";
import { soak } from "./campaign.js";
import { longestWait } from "./pace.js";

const { store, json, ...options } = new Command("npm run soak --")
  .option("--seed <text>", "fixes the order of the faults", String(Date.now() % 1e6))
  .option("--seconds <n>", "how long faults go on, in each campaign", wholeNumber(0, 3600), 60)
  .addOption(new Option("--store <kind>", "run only this campaign").choices(["synced", "failover"]))
  .addOption(
    new Option("--plant <faults...>", "put in faults that the checker must find").choices([
      "lost",
      "doubled",
      "reordered",
    ]),
  )
  .option("--json", "print each campaign's figures as a line of JSON")
  .parse()
  .opts();

// Every link, also the store's, passes through this process. While it stalls, nothing can recover.
const stalls = monitorEventLoopDelay();
stalls.enable();
const longestStallMs = () => Math.round(stalls.max / 1e6);

function figuresOf({ history: { writes, views, runs }, seconds, struck, lostAndTold, violations }) {
  const events = views.flatMap((view) => view.events);
  const gapNotices = events.filter((event) => "gap" in event).length;
  const count = (outcome) => writes.filter((write) => write.outcome === outcome).length;
  return {
    seconds,
    faults: Object.values(struck).reduce((sum, n) => sum + n, 0),
    ...{ acknowledged: count("acknowledged"), refused: count("refused"), unknown: count("unknown") },
    ...{ deliveries: events.length - gapNotices, commandsRun: runs.length, gapNotices, lostAndTold },
    violations: violations.length,
    longestWait,
    longestStallMs: longestStallMs(),
    struck,
  };
}

function keepEvidence({ history, logs }) {
  const folder = mkdtempSync(join(tmpdir(), "skerry-soak-evidence-"));
  if (history) writeFileSync(join(folder, "history.json"), JSON.stringify(history));
  writeFileSync(join(folder, "logs.txt"), logs ?? "");
  console.error(`The evidence is in ${folder}.`);
  process.exitCode = 1;
}

// Otherwise the nodes and Redis would outlive this process.
const stopping = new AbortController();
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stopping.abort());

for (const kind of store ? [store] : ["synced", "failover"]) {
  console.error(`The campaign "${kind}", with the seed ${options.seed}:`);
  longestWait.seconds = 0;
  stalls.reset();
  try {
    const result = await soak({
      ...options,
      failovers: kind === "failover",
      tell: console.error,
      signal: stopping.signal,
    });
    const figures = { store: kind, seed: options.seed, ...figuresOf(result) };
    console.log(json ? JSON.stringify(figures) : figures);
    const byKind = new Map();
    for (const each of result.violations)
      byKind.set(each.kind, [...(byKind.get(each.kind) ?? []).slice(0, 4), each]);
    for (const { kind, stream, detail } of [...byKind.values()].flat())
      console.error(`${kind} in ${stream}: ${detail}`);
    if (byKind.size > 0) keepEvidence(result);
  } catch (error) {
    if (stopping.signal.aborted) process.exit(130);
    console.error(error.message, error.cause?.message ?? "");
    console.error(`The campaign's own process stalled for up to ${longestStallMs()} ms.`);
    keepEvidence(error);
  }
}
process.exit();

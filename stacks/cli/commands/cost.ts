import { resolve } from "node:path";
import type { App } from "../../../functions/app.js";
import { estimateBill, type Line } from "../../aws/cost/bill.js";
import { stageOf } from "../../aws/stage.js";
import { findConfig, loadApp } from "../../bundle/app.js";

interface CostFlags {
  devices: number;
  interval: number;
  viewers: number;
  follows: number;
  bytes: number;
  stage: string;
  json?: boolean;
}

/** Whoever is still deciding whether to use Skerry has no app yet, and gets the defaults. */
async function appIn(dir: string | undefined): Promise<App> {
  try {
    findConfig(resolve(dir ?? "."));
  } catch (error) {
    if (dir !== undefined) throw error;
    return { name: "app", site: { versions: {} } };
  }
  return loadApp(resolve(dir ?? "."));
}

const row = (item: string, quantity: string, usd: number): string =>
  `${item.padEnd(22)}${quantity.padEnd(30)}${`$${usd.toFixed(2)}`.padStart(12)}`;

function section(title: string, lines: Line[]): string[] {
  const sum = lines.reduce((total, { usd }) => total + usd, 0);
  return [
    row(title, "", sum),
    ...lines.map(({ item, quantity, usd }) => row(`  ${item}`, quantity, usd)),
    "",
  ];
}

export async function run(dir: string | undefined, flags: CostFlags): Promise<void> {
  const { devices, interval: intervalSeconds, viewers, follows, bytes: readingBytes } = flags;
  const app = await appIn(dir);
  const bill = estimateBill(app, stageOf(app, flags.stage), {
    devices,
    intervalSeconds,
    viewers,
    follows,
    readingBytes,
  });
  if (flags.json) return console.log(JSON.stringify(bill));
  const lines = [
    ...section("Fixed floor", bill.floor),
    ...section("By use", bill.use),
    row("A month", `in the stage ${flags.stage}`, bill.totalUsd),
    ...bill.warnings.map((warning) => `\n${warning}`),
    "\nAssumptions:",
    ...bill.assumptions.map((assumption) => `- ${assumption}`),
  ];
  console.log(lines.join("\n"));
}

/** The flags of `skerry gate`, `skerry explain` and `skerry rollout`. Each loads its code when it is run. */
import { InvalidArgumentError, type Command } from "commander";
import { collect, duration, targetOptions } from "./options.js";

export function number(text: string): number {
  if (/^\s*(\d+\.?\d*|\.\d+)\s*$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a number.");
}

export const percentages = (text: string): number[] =>
  text.split(",").map((part) => number(part.replace(/%\s*$/, "")));
export const fraction = (text: string): number =>
  text.endsWith("%") ? number(text.slice(0, -1)) / 100 : number(text);

const STEERING = {
  pause: "stay at this step; a failing canary is still rolled back",
  resume: "go on after a pause",
  promote: "give the canary everyone, now",
  abort: "send everyone back to the baseline",
  reset: "drop all live weights and promotions, and follow the deployed config",
};

export function addSiteCommands(skerry: Command): void {
  const add = (parent: Command, name: string, description: string): Command =>
    targetOptions(parent.command(name)).description(description).option("--json", "print the result as JSON");

  add(skerry, "gate <backend>", "print a link that opens the site on a version, a host name or an address")
    .option("--ttl <duration>", "how long it works, up to 30d (default: 1h)", duration)
    .action(async (backend, flags) => (await import("./commands/gate.js")).run(backend, flags));

  add(skerry, "explain <url>", "say where a request for an address or a path goes, and why")
    .option("--visitor <id>", "the value of the visitor's _vq cookie (default: a new visitor)")
    .option("--header <line>", 'a request header, such as "Cookie: plan=pro"; repeatable', collect)
    .action(async (url, flags) => (await import("./commands/explain.js")).run(url, flags));

  const rollout = skerry
    .command("rollout")
    .description("move visitors to a version in steps that undo themselves");
  const load = (): Promise<typeof import("./commands/rollout.js")> => import("./commands/rollout.js");

  add(rollout, "start <version>", "begin a guarded rollout")
    .option("--baseline <version>", "the version to take visitors from (default: the site's default)")
    .option("--steps <percentages>", "the shares to go through (default: 1,10,50,100)", percentages)
    .option("--hold <duration>", "the least time at each step (default: 10m)", duration)
    .option(
      "--min-samples <n>",
      "the least requests or users on the canary at each step (default: 100)",
      number,
    )
    .option("--tolerance <share>", "how much more of the canary's requests may fail (default: 2%)", fraction)
    .option("--probe <path>", "a path to fetch from both versions; repeatable (default: /)", collect)
    .action(async (version, flags) => (await load()).start(version, flags));

  add(rollout, "status", "show the weights, the rollout and its latest decisions")
    .option("--records <n>", "how many decisions to show (default: 10)", number)
    .action(async (flags) => (await load()).send("status", { records: flags.records }, flags));

  for (const [name, description] of Object.entries(STEERING))
    add(rollout, name, description).action(async (flags) => (await load()).send(name, undefined, flags));

  add(
    rollout,
    "weights <settings...>",
    'set weights, unguarded: "layout blue=10 green=90", or a canary\'s "green=5"',
  )
    .option("--baseline <version>", "for a canary, the version to take visitors from")
    .action(async (settings, flags) => (await load()).weights(settings, flags));
}

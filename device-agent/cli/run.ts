import { setFlagsFromString } from "node:v8";
import { Command } from "commander";
import { messageOf } from "../../shared/protocol/errors.js";
import type { Agent } from "../agent.js";
import { configOption, oneLine, untilAskedToStop } from "./terminal.js";

/** Tells on stderr what changes, and with `json` prints each stored reading on stdout. */
function narrate(agent: Agent, json: boolean): void {
  const tell = (line: string): void => console.error(oneLine(line));
  let wasOnline: boolean | undefined;
  agent.on("online", () => {
    if (!wasOnline) tell(`Connected to ${agent.config.cloud} as ${agent.status().cloud?.device}.`);
    wasOnline = true;
  });
  agent.on("offline", (cause) => {
    // The connection is renewed every two hours, which is no news unless the next attempt fails.
    if (cause === undefined || (cause as { code?: string }).code === "closed") return;
    if (wasOnline !== false) tell(`Offline, and keeping readings in the outbox. ${messageOf(cause)}`);
    wasOnline = false;
  });
  agent.on("problem", ({ peripheral, message, repeats }) => {
    tell(
      `${peripheral ? `${peripheral}: ` : ""}${message}${repeats ? ` (${repeats} more since last told)` : ""}`,
    );
  });
  if (json) agent.on("reading", (reading) => console.log(JSON.stringify(reading)));
}

export const runCommand = new Command("run")
  .description("poll the peripherals, upload their readings, and run the cloud's commands")
  .addOption(configOption())
  .option("--only <parts...>", "run only these parts, such as peripherals, messages or cloud")
  .option("--json", "print each reading once it is stored")
  .action(async ({ config, only, json = false }: { config: string; only?: string[]; json?: boolean }) => {
    const asked = new AbortController();
    // Draining a backlog makes V8 grow its young generation, which costs a small box 30 MB and gains nothing.
    setFlagsFromString("--semi-space-growth-factor=1");
    void untilAskedToStop().then(() => asked.abort());
    const { AgentHost } = await import("../web/host.js");
    const host = new AgentHost(config, {
      only: only?.flatMap((names) => names.split(",")),
      prepare: (agent) => narrate(agent, json),
      started(agent) {
        const port = (agent.status().web as { port: number } | undefined)?.port;
        if (port) console.error(`The web app is at http://127.0.0.1:${port}/`);
      },
    });
    // Parts that wait only on signals would let the process end.
    const alive = setInterval(() => {}, 2 ** 30);
    await host.run(asked.signal).finally(() => clearInterval(alive));
  });

import { Command } from "commander";
import { configOption, oneLine } from "./terminal.js";

export const checkCommand = new Command("check")
  .description("check this machine, its config, its links and its modem; change nothing")
  .addOption(configOption())
  .option("--modem <ports...>", "ask these serial ports whether they are a modem's")
  .option("--json", 'print {"checks", "modem"}')
  .action(async ({ config, modem, json }: { config: string; modem?: string[]; json?: boolean }) => {
    const { checkSystem } = await import("../system/checks.js");
    const found = await checkSystem(config, modem);
    const width = Math.max(...found.checks.map(({ name }) => name.length));
    const lines = found.checks.map(({ name, ok, detail }) =>
      oneLine(`${ok ? "ok  " : "FAIL"}  ${name.padEnd(width)}  ${detail}`),
    );
    console.log(json ? JSON.stringify(found) : lines.join("\n"));
    if (found.checks.some(({ ok }) => !ok)) process.exitCode = 1;
  });

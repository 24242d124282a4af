import { readFile } from "node:fs/promises";
import { Command } from "commander";
import { readConfig } from "../config.js";
import { replaceFile } from "../files/durable.js";
import { fileError } from "../files/faults.js";
import { choosePeripheral } from "../peripherals/peripherals.js";
import { readProfile } from "../profiles/parse.js";
import type { Profile } from "../../shared/profiles/profile.js";
import { tellIfOverridden } from "./overridden.js";
import { configOption, printable } from "./terminal.js";

function summary({ name, commands }: Profile): string {
  const width = commands.reduce((widest, { key }) => Math.max(widest, key.length), 0);
  const lines = commands.map(({ key, read, write, period }) => {
    const reads = Object.entries(read).map(([type, text]) =>
      period[type] ? `${text} every ${period[type]} s` : text,
    );
    const writes = Object.values(write).map((text) => `writes ${text}`);
    return `  ${key.padEnd(width)}  ${[...reads, ...writes].join(", ")}`;
  });
  return printable([`The profile ${name} is sound. Its commands:`, ...lines].join("\n"));
}

export const profileCommand = new Command("profile").description("check or load a peripheral's profile");

profileCommand
  .command("check <file>")
  .description("parse a profile, and show what it holds or where it is wrong")
  .option("--json", "print the parsed profile")
  .action(async (file: string, { json }: { json?: boolean }) => {
    const profile = await readProfile(file);
    console.log(json ? JSON.stringify(profile) : summary(profile));
  });

profileCommand
  .command("load <file>")
  .description("check a profile and make it a peripheral's; a running agent takes it up")
  .addOption(configOption())
  .option("--peripheral <name>", "needed if there are several")
  .action(async (file: string, options: { config: string; peripheral?: string }) => {
    const config = await readConfig(options.config);
    const [name, { profile: target }] = choosePeripheral(
      Object.entries(config.peripherals),
      options.peripheral,
    );
    const { commands } = await readProfile(file);
    await replaceFile(target, await readFile(file), 0o644).catch((error: unknown) => {
      throw fileError("write the profile", target, error);
    });
    console.log(`Loaded ${commands.length} commands for ${name} into ${target}.`);
    await tellIfOverridden(config, name);
  });

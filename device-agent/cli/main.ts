#!/usr/bin/env node
import { Command } from "commander";
import { SkerryError } from "../../shared/protocol/errors.js";
import { systemCode } from "../files/faults.js";
import { agentVersion } from "../version.js";
import { checkCommand } from "./check.js";
import { configureCommand } from "./configure.js";
import { enrolCommand } from "./enrol.js";
import { exportCommand } from "./export.js";
import { findCommand } from "./find.js";
import { installCommand } from "./install.js";
import { passwordCommand } from "./password.js";
import { profileCommand } from "./profile.js";
import { queryCommand } from "./query.js";
import { runCommand } from "./run.js";
import { simulateCommand } from "./simulate.js";
import { oneLine } from "./terminal.js";

const program = new Command("skerry-agent").description("Skerry's device agent").version(agentVersion());
for (const command of [
  runCommand,
  enrolCommand,
  profileCommand,
  queryCommand,
  simulateCommand,
  checkCommand,
  configureCommand,
  findCommand,
  passwordCommand,
  installCommand,
  exportCommand,
]) {
  program.addCommand(command);
}

// A reader of our output that has gone is no reason to stop taking readings.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

try {
  await program.parseAsync();
} catch (error) {
  const isExpected = error instanceof SkerryError || systemCode(error) !== undefined;
  console.error(isExpected ? oneLine((error as Error).message) : error);
  process.exitCode = 1;
}

// An app's own timers, or a parent's IPC channel, must not keep a finished command alive.
process.stdout.write("", () => process.stderr.write("", () => process.exit()));

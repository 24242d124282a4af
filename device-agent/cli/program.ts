import { Command } from "commander";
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

export const program = new Command("skerry-agent")
  .description("Skerry's device agent")
  .version(agentVersion());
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

import { existsSync } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { Command } from "commander";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { readConfig, type CheckedConfig } from "../config.js";
import { replaceFile } from "../files/durable.js";
import { fileError, ifAbsent } from "../files/faults.js";
import { outputOf } from "../system/programs.js";
import { serviceUnit, UNIT_MARK, UNIT_NAME } from "../system/service.js";
import { Identity } from "../uplink/identity.js";
import { configOption } from "./terminal.js";

interface Options {
  config: string;
  user?: string;
  dir: string;
  print?: boolean;
}

/** The user who enrolled owns the device's key, so by default the service is theirs. */
async function userOf({ data }: CheckedConfig, file: string, named: string | undefined): Promise<string> {
  if (named !== undefined && !/^\w[\w.-]*$/.test(named)) {
    throw new SkerryError("invalid_input", `"${named}" is not a user's name.`);
  }
  const wanted = named ?? String((await stat(existsSync(data) ? data : dirname(file))).uid);
  const name = await outputOf("id", ["-nu", wanted]).catch(() => {
    throw new SkerryError("not_found", `There is no user ${wanted}. Add one, or name another with --user.`);
  });
  return name.trim();
}

/** Of the groups that open serial ports and pppd, those that this system has and the config needs. */
async function groupsOf({ links = {} }: CheckedConfig): Promise<string[]> {
  const known = await readFile("/etc/group", "latin1").catch(() => "");
  const wanted = ["dialout", ...(Object.values(links).some(({ pppd }) => pppd) ? ["dip"] : [])];
  return wanted.filter((group) => new RegExp(`^${group}:`, "m").test(known));
}

async function install(options: Options): Promise<void> {
  const file = resolve(options.config);
  const config = await readConfig(file);
  const user = await userOf(config, file, options.user);
  const command = [
    process.execPath,
    fileURLToPath(new URL("main.js", import.meta.url)),
    "run",
    "--config",
    file,
  ];
  const unit = serviceUnit({ command, config, user, groups: user === "root" ? [] : await groupsOf(config) });
  if (options.print) return void process.stdout.write(unit);

  if (!(await Identity.load(config.data))?.device) {
    throw new SkerryError("invalid_config", 'This device is not enrolled. Run "skerry-agent enrol" first.');
  }
  const owner = (await stat(config.data)).uid;
  if (user !== "root" && String(owner) !== (await outputOf("id", ["-u", user])).trim()) {
    throw new SkerryError(
      "invalid_config",
      `${user} does not own ${config.data}. Run "chown -R ${user}" on it.`,
    );
  }
  const path = join(options.dir, UNIT_NAME);
  const before = await readFile(path, "utf8").catch(ifAbsent);
  if (before !== undefined && !before.startsWith(UNIT_MARK)) {
    throw new SkerryError("conflict", `${path} was not written by this command. Move it away first.`);
  }
  await replaceFile(path, unit, 0o644).catch((error: unknown) => {
    throw fileError("write the unit", path, error);
  });
  for (const args of [["daemon-reload"], ["enable", UNIT_NAME], ["restart", UNIT_NAME]]) {
    await outputOf("systemctl", args).catch((cause: unknown) => {
      throw new SkerryError("unavailable", `Wrote ${path}, but did not start it: ${messageOf(cause)}.`, {
        cause,
      });
    });
  }
  console.log(
    `The agent runs as ${user}, now and at every boot. Follow it with "journalctl -fu skerry-agent".`,
  );
}

export const installCommand = new Command("install")
  .description("install the agent as a systemd service, and start it")
  .addOption(configOption())
  .option("--user <name>", "run it as this user; default: the owner of the data folder")
  .option("--dir <folder>", "where the unit goes", "/etc/systemd/system")
  .option("--print", "print the unit in place of installing it")
  .action(install);

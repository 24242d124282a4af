import { createInterface } from "node:readline";
import { Command, Option } from "commander";
import { messageOf, SkerryError } from "../../shared/protocol/errors.js";
import { checkPeripheral, readConfig, type PeripheralConfig } from "../config.js";
import { Instrument, type Request } from "../peripherals/instrument.js";
import { choosePeripheral } from "../peripherals/peripherals.js";
import { readProfile } from "../profiles/parse.js";
import { commandFor, type Profile } from "../../shared/profiles/profile.js";
import { tellIfOverridden } from "./overridden.js";
import { configOption, interruptible, oneLine, printable, wholeNumber } from "./terminal.js";

interface Options extends Partial<PeripheralConfig> {
  config: string;
  peripheral?: string;
  type?: string;
  json?: boolean;
}

/** The options name an instrument themselves, or adjust one of the config's. */
async function settingsOf({
  config,
  peripheral,
  type: _type,
  json: _json,
  ...given
}: Options): Promise<PeripheralConfig> {
  const hasAddress = (given.telnet ?? given.tcp ?? given.serial) !== undefined;
  if (hasAddress !== (given.profile !== undefined) && (hasAddress || peripheral === undefined)) {
    throw new SkerryError(
      "invalid_input",
      "Give --profile with one of --telnet, --tcp and --serial, or name a --peripheral.",
    );
  }
  if (hasAddress) return checkPeripheral(given);
  const local = await readConfig(config);
  const [name, configured] = choosePeripheral(Object.entries(local.peripherals), peripheral);
  await tellIfOverridden(local, name);
  return checkPeripheral({ ...configured, ...given });
}

/** A typed line is a key, KEY=VALUE to write, or "!" and a command that the profile does not list. */
function requestOf(line: string, profile: Profile, type: string | undefined): Request {
  // Nothing is known of a raw command, so it is sent once only, as a write is.
  if (line.startsWith("!")) return { command: line.slice(1), value: "" };
  const [, key, value] = profile.commands.some((row) => row.key === line)
    ? []
    : (/^(.*?)\s*=\s*(.*)$/.exec(line) ?? []);
  if (key === undefined) return { command: commandFor(profile, "read", line, type) };
  return { command: commandFor(profile, "write", key, type), value };
}

async function* typedLines(profile: Profile): AsyncGenerator<string> {
  const keys = profile.commands.map(({ key }) => key);
  const completer = (start: string): [string[], string] => [
    keys.filter((key) => key.startsWith(start)),
    start,
  ];
  const { isTTY } = process.stdin;
  const lines = createInterface({
    input: process.stdin,
    output: isTTY ? process.stderr : undefined,
    completer,
  });
  if (isTTY) console.error("Type a key (Tab completes), KEY=VALUE to write, or !COMMAND. Ctrl-D ends.");
  lines.prompt();
  let isOpen = true;
  for await (const line of interruptible(lines).on("close", () => (isOpen = false))) {
    if (line.trim()) yield line.trim();
    if (isOpen) lines.prompt();
  }
  if (isTTY) console.error();
}

async function query(keys: string[], options: Options): Promise<void> {
  const settings = await settingsOf(options);
  const profile = await readProfile(settings.profile);
  const read = (key: string): Request => ({ command: commandFor(profile, "read", key, options.type) });
  // A mistyped key stops the run before anything is sent.
  keys.forEach(read);
  const instrument = new Instrument(settings, profile);
  for await (const key of keys.length ? keys : typedLines(profile)) {
    try {
      const response = await instrument.ask(keys.length ? read(key) : requestOf(key, profile, options.type));
      console.log(
        options.json ? JSON.stringify({ key, response }) : printable(response.replace(/\r\n?/g, "\n")),
      );
    } catch (error) {
      console.error(oneLine(`${key}: ${messageOf(error)}`));
      // A person at the prompt has seen the mistake, and goes on.
      if (keys.length || !process.stdin.isTTY) process.exitCode = 1;
      if (keys.length && (error as SkerryError).code === "unavailable") break;
    }
  }
  await instrument.close();
}

export const queryCommand = new Command("query")
  .description("send read commands to an instrument and print its replies; without keys, take them as typed")
  .argument("[keys...]", "keys of the profile")
  .option("--profile <file>", "the instrument's profile")
  .option("--telnet <host:port>", "reach it by telnet")
  .option("--tcp <host:port>", "reach it by raw TCP")
  .option("--serial <path>", "reach it by a serial port")
  .option("--baud-rate <n>", "default 9600", wholeNumber(50, 12_000_000))
  .option("--data-bits <n>", "default 8", wholeNumber(5, 8))
  .addOption(new Option("--parity <kind>", "default none").choices(["none", "even", "odd"]))
  .option("--stop-bits <n>", "default 1", wholeNumber(1, 2))
  .addOption(new Option("--encoding <name>", "default latin1").choices(["latin1", "utf8"]))
  .option("--timeout-ms <n>", "for each reply; default 10000", wholeNumber(1, 3_600_000))
  .option("--type <type>", "use this type's column, not the first that is filled")
  .option("--peripheral <name>", "take the settings from this peripheral of the config")
  .addOption(configOption())
  .option("--json", 'print {"key", "response"} for each')
  .action(query);

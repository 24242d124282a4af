import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { Command } from "commander";
import { SkerryError } from "../../shared/protocol/errors.js";
import { checkConfig, type AgentConfig } from "../config.js";
import { readJson } from "../files/text.js";
import { writeConfigFile } from "../system/config-file.js";
import { modemPorts, surveyModem } from "../system/modem-ports.js";
import { configOption, oneLine } from "./terminal.js";

interface Options {
  config: string;
  cloud?: string;
  modem?: string[] | false;
  ethernet?: string;
  ppp?: string;
  web?: boolean;
  print?: boolean;
}

const tell = (line: string): void => console.error(oneLine(line));

async function existing({ config: file, cloud }: Options): Promise<AgentConfig> {
  if (!existsSync(file)) {
    if (cloud !== undefined) return { cloud };
    throw new SkerryError("invalid_input", `There is no ${file} yet. Give --cloud to make one.`);
  }
  const config = await readJson(file, "config");
  checkConfig(config, dirname(file), `config ${file}`);
  return config as AgentConfig;
}

/** Only a port that has answered with an IMEI is written down. */
async function addModem(config: AgentConfig, named: string[] | undefined): Promise<void> {
  if (config.modem && !named) return;
  const { ports, control, data } = await surveyModem(named ?? (await modemPorts()), config.modem?.baudRate);
  if (control) {
    config.modem = { ...config.modem, serial: control.path };
    tell(`Found the modem ${control.imei} at ${control.path}.${data ? ` Give pppd ${data.path}.` : ""}`);
    return;
  }
  const faults = ports.map(({ path, fault }) => `${path}: ${fault}`).join(" ");
  if (named) throw new SkerryError("not_found", `No modem answered, so nothing was written. ${faults}`);
  tell(`No modem was found. ${faults}`.trim());
}

async function configure(options: Options): Promise<void> {
  const config = await existing(options);
  config.cloud = options.cloud ?? config.cloud;
  if (options.ethernet) {
    config.links = { ...config.links, ethernet: { ...config.links?.ethernet, interface: options.ethernet } };
  }
  if (options.ppp) {
    const cellular = { interface: "ppp0", cost: 10, ...config.links?.cellular };
    cellular.pppd = { ...cellular.pppd, args: ["call", options.ppp] };
    config.links = { ...config.links, cellular };
  }
  if (options.web) config.web ??= {};
  checkConfig(config, dirname(options.config), "settings");
  if (options.modem !== false) await addModem(config, options.modem);
  if (options.print) return console.log(JSON.stringify(config, null, 2));
  await writeConfigFile(options.config, config);
  console.log(`Wrote ${options.config}. "skerry-agent check" says what is still missing.`);
}

export const configureCommand = new Command("configure")
  .description("make or update the device's config, with the modem that is found")
  .addOption(configOption())
  .option("--cloud <url>", "the site's address")
  .option("--ethernet <interface>", 'add the free link "ethernet" on this interface')
  .option("--ppp <peer>", 'add the dearer link "cellular", dialled with "pppd call PEER"')
  .option("--modem <ports...>", "look for the modem on these serial ports")
  .option("--no-modem", "do not look for a modem")
  .option("--web", "switch on the web app")
  .option("--print", "print the config in place of writing it")
  .action(configure);

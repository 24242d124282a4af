import { text } from "node:stream/consumers";
import { Command, Option } from "commander";
import { readConfig } from "../config.js";
import { overAnyLink } from "../links/any-link.js";
import { enrol } from "../uplink/sign-in.js";
import { configOption } from "./terminal.js";

export const enrolCommand = new Command("enrol")
  .alias("enroll")
  .description("make this device's key and register it with the cloud")
  .addOption(configOption())
  .addOption(
    new Option("--token <token>", 'an enrolment token, or "-" to read it from stdin')
      .env("SKERRY_ENROLMENT_TOKEN")
      .makeOptionMandatory(),
  )
  .option("--json", 'print {"device"}')
  .action(async (options: { config: string; token: string; json?: boolean }) => {
    const config = await readConfig(options.config);
    const token = options.token === "-" ? await text(process.stdin) : options.token;
    // A pasted token often brings line breaks or quotes with it.
    const device = await overAnyLink(config, (link) => enrol(config, token.replace(/[\s"']/g, ""), link));
    console.log(options.json ? JSON.stringify({ device }) : `Enrolled as ${device}.`);
  });

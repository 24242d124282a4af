import { InvalidArgumentError, type Command } from "commander";
import { duration } from "./options.js";

const whole =
  (least: number) =>
  (text: string): number => {
    if (/^\d{1,9}$/.test(text) && Number(text) >= least) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to 999999999.`);
  };

function seconds(text: string): number {
  if (/[a-z]$/.test(text)) return duration(text) / 1000;
  if (/^\d{1,9}(\.\d{1,3})?$/.test(text) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError("Give a number of seconds above 0, or a number and a unit, such as 5m.");
}

/** Each command's module is loaded only when it is run. */
export function addAwsCommands(skerry: Command): void {
  skerry
    .command("synth [dir]")
    .description("write an app's CloudFormation stacks to its cdk.out, with no credentials and no network")
    .option("--stage <name>", "the stage (default: dev)")
    .action(async (dir, flags) => (await import("./commands/synth.js")).run(dir, flags));

  skerry
    .command("deploy")
    .argument("[words...]", 'the app\'s folder, then "--" and any options for "cdk deploy"')
    .usage("[options] [dir] [-- cdk options]")
    .description("deploy a stage of an app to your AWS account")
    .option("--stage <name>", "the stage (default: dev)")
    .action(async (words, flags) => (await import("./commands/deploy.js")).run(words, flags));

  skerry
    .command("cost [dir]")
    .description("estimate a month's AWS bill, with the settings of the app in the folder if there is one")
    .requiredOption("--devices <n>", "devices that are always connected", whole(0))
    .requiredOption(
      "--interval <seconds>",
      "the time between one device's readings, such as 60 or 5m",
      seconds,
    )
    .option("--viewers <n>", "pages that are always open", whole(0), 0)
    .option("--follows <n>", "devices that each page follows", whole(0), 1)
    .option("--bytes <n>", "the size of one reading as JSON", whole(1), 500)
    .option("--stage <name>", "the stage", "prod")
    .option("--json", "print the estimate as JSON")
    .action(async (dir, flags) => (await import("./commands/cost.js")).run(dir, flags));
}

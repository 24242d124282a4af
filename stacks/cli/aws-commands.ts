import type { Command } from "commander";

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
}

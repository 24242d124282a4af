import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command, Option } from "commander";
import { packageRoot } from "../bundle/own-package.js";
import { addAwsCommands } from "./aws-commands.js";
import { addDeviceCommands } from "./commands/devices.js";
import { DEFAULT_PORT, collect, duration, origin, port, serverOptions, targetOptions } from "./options.js";
import { addSiteCommands } from "./site-commands.js";

/** Loads a command's module only when it is run, so that each starts with only what it needs. */
function lazy<Args extends unknown[]>(
  load: () => Promise<{ run(...args: Args): Promise<void> }>,
): (...args: unknown[]) => Promise<void> {
  return async (...args) => (await load()).run(...(args as Args));
}

const { version } = JSON.parse(readFileSync(join(packageRoot, "package.json"), "utf8")) as {
  version: string;
};
export const skerry = new Command("skerry")
  .description("Run a connected product from your own AWS account.")
  .configureOutput({
    outputError: (text, write) =>
      write(
        `skerry: ${text
          .replace(/^error: /, "")
          .trim()
          .replaceAll("\n", " ")}\n`,
      ),
  })
  .version(version);

skerry
  .command("demo")
  .description("run the tank example: a cloud, and three simulated sites with their agents")
  .option("--port <n>", "the port to listen on; 0 picks a free one", port, DEFAULT_PORT)
  .option("--data <dir>", "where to keep state and secrets", ".skerry/demo")
  .option("--json", "print the addresses and a token as one line of JSON")
  .action(lazy(() => import("./commands/demo.js")));

skerry
  .command("new <dir>")
  .description("write a new app")
  .action(lazy(() => import("./commands/new.js")));

serverOptions(skerry.command("dev [dir]"))
  .description("run an app on this machine under AWS's rules, reloading it when a file changes")
  .option("--url <url>", "the address that clients use, if not the one listened on", origin)
  .option("--chaos <seed>", "add the faults that AWS may cause")
  .option("--json", "print the addresses and a token as one line of JSON")
  .action(lazy(() => import("./commands/dev.js")));

serverOptions(skerry.command("start [dir]"))
  .description("run an app on your own servers, with secrets from the environment")
  .option("--url <url>", "the address that clients use, such as your load balancer's", origin)
  .action(lazy(() => import("./commands/start.js")));

targetOptions(skerry.command("call <route> [input]"))
  .description('call a route with JSON input ("-" reads it from stdin), and print the result')
  .option("--timeout <duration>", "the deadline, up to 28s", duration)
  .action(lazy(() => import("./commands/call.js")));

targetOptions(skerry.command("tail <stream>"))
  .description("print a stream's entries as lines of JSON, and follow it")
  .option("--from <where>", '"start", "now", an offset, or an ISO time (default: the last 10)')
  .option("--no-follow", "stop at the stream's end")
  .action(lazy(() => import("./commands/tail.js")));

targetOptions(skerry.command("token <subject>"))
  .description("print an access token")
  .requiredOption("--allow <permission>", 'what it may do, such as "read:devices/**"; repeatable', collect)
  .addOption(
    new Option("--ttl <duration>", "how long it lasts, such as 15m, 12h or 30d")
      .argParser(duration)
      .default(3_600_000, "1h"),
  )
  .action(lazy(() => import("./commands/token.js")));

targetOptions(skerry.command("tunnel <port>"))
  .description("give a local HTTP server, PORT or HOST:PORT, a public address")
  .option("--name <name>", "the tunnel's name (default: a new one)")
  .option("--public", "let anyone in, without a token or a ticket")
  .option("--json", "print the name and the addresses as one line of JSON")
  .action(lazy(() => import("./commands/tunnel.js")));

targetOptions(skerry.command("shell <device>"))
  .description("open a device's shell through the relay, or run the lines of stdin in it")
  .action(lazy(() => import("./commands/shell.js")));

addDeviceCommands(skerry);
addSiteCommands(skerry);
addAwsCommands(skerry);

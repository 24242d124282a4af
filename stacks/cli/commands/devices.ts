/** The flags of `skerry devices`. Each command loads its code when it is run. */
import { InvalidArgumentError, Option, type Command } from "commander";
import { collect, duration, targetOptions } from "../options.js";
import { fraction, number, percentages } from "../site-commands.js";

const registry = (): Promise<typeof import("./devices-registry.js")> => import("./devices-registry.js");
const configs = (): Promise<typeof import("./devices-config.js")> => import("./devices-config.js");
const rollouts = (): Promise<typeof import("./devices-rollout.js")> => import("./devices-rollout.js");

const add = (parent: Command, name: string, description: string): Command =>
  targetOptions(parent.command(name)).description(description).option("--json", "print the result as JSON");

/** A second one must not silently take the first one's place. */
const tagOption = (description: string): Option =>
  new Option("--tag <tag>", description).argParser((tag: string, earlier?: string) => {
    if (earlier === undefined) return tag;
    throw new InvalidArgumentError("Give one tag, and run the command once for each.");
  });

const choosing = (command: Command): Command =>
  command
    .option("--device <id>", "a device; repeatable", collect)
    .addOption(tagOption("the devices with this tag").conflicts("device"))
    .addOption(new Option("--all", "every device that is not revoked").conflicts(["device", "tag"]));

function version(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a number that "skerry devices config list" shows.');
}

function addRegistryCommands(devices: Command): void {
  add(devices, "list", "show every device")
    .addOption(tagOption("only those with this tag"))
    .addOption(new Option("--online", "only those that are online").conflicts("offline"))
    .option("--offline", "only those that are not")
    .action(async (flags) => (await registry()).list(flags));
  add(devices, "enrol <device>", 'print a token for "skerry-agent enrol"')
    .alias("enroll")
    .option("--replace", "let a new key take the place of the device's present one")
    .option("--ttl <duration>", "how long the token lasts (default: 1d)", duration)
    .action(async (device, flags) => (await registry()).enrol(device, flags));
  add(devices, "revoke <devices...>", "end devices' connections and refuse their keys").action(
    async (ids, flags) => (await registry()).revoke(ids, flags),
  );
  add(devices, "update <device>", "change a device's name and tags")
    .option("--name <text>", "what people call it; empty for no name")
    .option("--add-tag <tag>", "repeatable", collect)
    .option("--remove-tag <tag>", "repeatable", collect)
    .action(async (device, flags) => (await registry()).update(device, flags));
}

function addConfigCommands(config: Command): void {
  add(config, "add [file]", "store a JSON config as a new version")
    .option("--profile <peripheral=file>", "a profile to put in it; repeatable", collect)
    .option("--note <text>", "what it changes")
    .action(async (file, flags) => (await configs()).add(file, flags));
  add(config, "list", "show the versions").action(async (flags) => (await configs()).list(flags));
  add(config, "show", "print a version")
    .argument("<version>", "its number", version)
    .action(async (given, flags) => (await configs()).show(given, flags));
  choosing(add(config, "assign", "give devices a version at once, unguarded"))
    .argument("<version>", "its number, or 0 for the local file alone", version)
    .action(async (given, flags) => (await configs()).assign(given, flags));
}

const STEERING = {
  status: "show the rollout and its latest decisions",
  pause: "stay at this step; a failing version is still rolled back",
  resume: "go on after a pause",
  promote: "give every device the version, now",
  abort: "return each device to its version before",
};

function addRolloutCommands(rollout: Command): void {
  choosing(add(rollout, "start", "begin a guarded rollout"))
    .argument("<version>", "the config's number", version)
    .option("--steps <percentages>", "the shares to go through (default: 1,10,50,100)", percentages)
    .option("--hold <duration>", "the least time at each step (default: 10m)", duration)
    .option("--min-samples <n>", "from how many devices on a step is judged by odds (default: 100)", number)
    .option("--tolerance <share>", "how many more of the step's devices may fail (default: 2%)", fraction)
    .option("--silence <duration>", "how long a device may be silent (default: 10m)", duration)
    .action(async (given, flags) => (await rollouts()).start(given, flags));
  for (const [name, description] of Object.entries(STEERING))
    add(rollout, name, description).action(async (flags) => (await rollouts()).steer(name, flags));
}

export function addDeviceCommands(skerry: Command): void {
  const devices = skerry.command("devices").description("manage the fleet");
  addRegistryCommands(devices);
  choosing(
    add(
      devices,
      "send <command> [input]",
      "send devices a command with JSON input, and wait for the results",
    ),
  )
    .option("--wait <duration>", "how long to wait for them (default: 30s)", duration)
    .option("--ttl <duration>", "how long it waits for an offline device (default: 1d)", duration)
    .option("--id <id>", "the command's id, with which it is safe to send again")
    .action(async (name, input, flags) => (await import("./devices-send.js")).run(name, input, flags));
  add(devices, "export [devices...]", "write readings as CSV, or as lines of JSON")
    .addOption(tagOption("those of the devices with this tag"))
    .option("--from <time>", "the earliest time of reading, such as 2027-01-31T08:00Z")
    .option("--to <time>", "only what was read before this time")
    .option("--out <file>", "where to write them (default: stdout)")
    .action(async (ids, flags) => (await import("./devices-export.js")).run(ids, flags));
  addConfigCommands(devices.command("config").description("keep numbered configs and profiles for devices"));
  addRolloutCommands(
    devices.command("rollout").description("give the fleet a config in steps that undo themselves"),
  );
}

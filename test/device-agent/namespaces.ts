import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { onTestFinished } from "vitest";
import { findProgram } from "../../scripts/programs.js";
import { run, start } from "../support/processes.js";

/** A network namespace that is removed when the running test ends. Skips the test where none may be made. */
export function namespace(context) {
  const [ip, name] = [findProgram("ip"), `skerry-test-${randomBytes(6).toString("hex")}`];
  const isMade = ip !== undefined && spawnSync(ip, ["netns", "add", name]).status === 0;
  context.skip(!isMade, "this test may not create network namespaces here; it needs Linux and root");
  onTestFinished(() => void execFileSync(ip, ["netns", "delete", name]));
  const space = {
    name,
    /** Runs `ip` inside it, once for each line of arguments. */
    ip: (...lines) =>
      lines.map((line) => execFileSync(ip, ["-n", name, ...line.split(" ")], { encoding: "utf8" })).join(""),
    start: (command, args, options?) => start(ip, ["netns", "exec", name, command, ...args], options),
    run: (command, args, options?) => run(ip, ["netns", "exec", name, command, ...args], options),
  };
  space.ip("link set dev lo up");
  return space;
}

/** Joins two namespaces by an interface of the same name at both ends, with `.2` near and `.1` far. */
export function cable(near, far, name, subnet) {
  near.ip(`link add name ${name} type veth peer name ${name} netns ${far.name}`);
  near.ip(`address add ${subnet}.2/24 dev ${name}`, `link set dev ${name} up`);
  far.ip(`address add ${subnet}.1/24 dev ${name}`, `link set dev ${name} up`);
}

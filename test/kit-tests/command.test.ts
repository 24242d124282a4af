import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { command } from "../kit/index.js";
import { root, tempFolder } from "../support/folders.js";

const node = (code, options = {}) =>
  command(process.execPath, ["-e", code], { timeoutMs: 30_000, ...options });
const outcome = (started) => new Promise((done) => started.end(done));

function greeting() {
  const file = join(tempFolder(), "greeting.txt");
  writeFileSync(file, "tank 3 (diesel)\n");
  return [file];
}

function isRunning(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

test("the assert, should and expect forms pass on the right output, by callback or awaited", async () => {
  const args = greeting();
  expect(await outcome(command("cat", args, "tank 3 (diesel)"))).toBeUndefined();
  expect(await outcome(command("cat", args).equals("tank 3 (diesel)\n"))).toBeUndefined();
  expect(
    await outcome(
      command("cat", args)
        .contains("(diesel)")
        .and.contains(/tank \d/g),
    ),
  ).toBeUndefined();
  await command("cat", args).should.equal("tank 3 (diesel)").end();
  await command("true", "");
  expect(await command("cat", args).to.contain("tank").and.not.contain("petrol").and.exitWith(0)).toEqual({
    code: 0,
    stdout: "tank 3 (diesel)\n",
    stderr: "",
  });
});

test("each comparison fails on the wrong output, and shows the command and what it printed", async () => {
  const args = greeting();
  expect(await outcome(command("cat", args, "tank 3"))).toMatchObject({
    name: "AssertionError",
    message: expect.stringContaining(`cat ${args[0]}: expected stdout to equal 'tank 3'`),
    actual: "tank 3 (diesel)\n",
    expected: "tank 3",
  });
  const cat = () => command("cat", args);
  await expect(cat().contains("tank").and.contains("t..k").end()).rejects.toThrow("to contain 't..k'");
  await expect(
    cat()
      .not.contain(/diesel/)
      .end(),
  ).rejects.toThrow("stdout not to contain /diesel/");
  await expect(cat().stderr.contain("tank").end()).rejects.toThrow("stderr to contain");
  await expect(cat().exitWith(1).end()).rejects.toThrow("the exit code to equal 1");
  await expect(command("no-such-program").contains("").end()).rejects.toThrow("Cannot start no-such-program");
});

test("equal waits for the whole output, and does not pass on its beginning", async () => {
  const twice = node(`console.log("one"); process.stdin.resume().on("end", () => console.log("two"))`);
  await expect(twice.after("one").equal("one").end()).rejects.toMatchObject({ actual: "one\ntwo\n" });
});

test("the assert form fails the process although nobody ends or awaits it", async () => {
  const kit = pathToFileURL(join(root, "dist/test/kit/index.js"));
  await node(`import("${kit}").then((kit) => void kit.command("echo", ["yes"], "no"))`)
    .exitWith(1)
    .and.stderr.contain("expected stdout to equal 'no'");
});

test("input reaches the program as bytes or as lines, with its folder and variables", async () => {
  let written = 0;
  await command("sort", [], { input: "c\n" })
    .send("b", () => written++)
    .send("a\n")
    .equal("a\nb\nc");
  expect(written).toBe(1);
  await command("sh", ["-c", "echo $TANK; ls"], { cwd: join(greeting()[0], ".."), env: { TANK: "3" } }).equal(
    "3\ngreeting.txt",
  );
});

test("a dialogue waits for each prompt, and a program that never ends is ended once all is seen", async () => {
  const dialogue = node(`
    setInterval(() => {}, 1000);
    console.log(process.pid, "ready>");
    readline.createInterface(process.stdin).on("line", (line) => console.log(line.length, "ready>"));`);
  const events = [];
  for (const name of ["stdout", "exit", "end"]) dialogue.on(name, () => events.push(name));
  const [pid] = await dialogue.waitFor(/\d+/);
  expect(isRunning(Number(pid))).toBe(true);
  const { code } = await dialogue
    .after("ready>")
    .send("abc")
    .after("ready>")
    .send("é")
    .contains("3 ready>\n1 ready>");
  expect([code, isRunning(Number(pid)), [...new Set(events)]]).toEqual([
    null,
    false,
    ["stdout", "exit", "end"],
  ]);
});

test("a program that never ends is compared at its time limit, and a wait in vain says so", async () => {
  const forever = () => command("sleep", ["600"], { timeoutMs: 50 });
  await forever().equal("");
  await expect(forever().end()).rejects.toThrow("sleep 600 (stopped after 50 ms): it did not end");
  await expect(forever().exitWith(0).end()).rejects.toThrow("the exit code to equal 0");
  await expect(forever().after("up").send("go").end()).rejects.toThrow("did not show 'up' in 50 ms");
  await expect(command("true").waitFor("up")).rejects.toThrow("did not show 'up' before it ended");
});

test("a signal can be sent, and ending a shell ends what it started", async () => {
  await node(`process.on("SIGINT", () => process.exit(7)); setInterval(() => {}, 1000); console.log("up")`)
    .after("up")
    .kill("SIGINT")
    .exitWith(7);
  const { stdout } = await command("sh", ["-c", "sleep 600 & echo $!; wait"]).contains("\n");
  await command("ps", ["-o", "stat=", "-p", stdout.trim()]).not.contain(/^\s*[^Z\s]/);
});

test("a comparison that could never fail is refused", async () => {
  const ended = command("true");
  expect(() => ended.contains(undefined)).toThrow("contain takes a string or a pattern");
  await ended;
  expect(() => ended.equal("late")).toThrow("would never run");
});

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

/** A process that has ended stays in the table until it is collected. */
async function isRunning(pid) {
  return /^\s*[^Z\s]/.test((await command("ps", ["-o", "stat=", "-p", String(pid).trim()])).stdout);
}

/** A process of its own, in which `code` has the built kit's `command`. */
const withKit = (code) =>
  node(
    `import("${pathToFileURL(join(root, "dist/test/kit/index.js"))}").then(async ({ command }) => { ${code} })`,
  );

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
  await expect(command("no-such-program").contains("a").end()).rejects.toThrow(
    "Cannot start no-such-program",
  );
});

test("equal waits for the whole output, and does not pass on its beginning", async () => {
  const twice = node(`console.log("one"); process.stdin.resume().on("end", () => console.log("two"))`);
  await expect(twice.after("one").equal("one").end()).rejects.toMatchObject({ actual: "one\ntwo\n" });
});

test("a pattern that looks at what follows does not pass on the output's beginning", async () => {
  for (const pattern of [/level 1$/, /level 1\b/, /level(?! 10)/]) {
    const slow = command("sh", ["-c", "printf 'level 1'; cat; sleep 0.05; printf 0"]);
    await expect(slow.after("level 1").contain(pattern).end()).rejects.toMatchObject({ actual: "level 10" });
  }
  await command("sh", ["-c", "echo up; printf '$ '; sleep 600"]).contain(/^up$/m).and.contain(/\$ /);
});

test.for([
  ['command("echo", ["yes"], "no")', "expected stdout to equal 'no'"],
  ['command("echo", ["yes"]).should.contain("no")', "expected stdout to contain 'no'"],
  ['command("echo", ["yes"]).after("no")', "did not show 'no'"],
])("%s fails the process although nobody ends or awaits it", async ([code, message]) => {
  await withKit(code).exitWith(1).and.stderr.contain(message);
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
  expect(await isRunning(Number(pid))).toBe(true);
  const { code } = await dialogue
    .after("ready>")
    .send("abc")
    .after("ready>")
    .send("é")
    .contains("3 ready>\n1 ready>");
  expect([code, await isRunning(Number(pid)), [...new Set(events)]]).toEqual([
    null,
    false,
    ["stdout", "exit", "end"],
  ]);
});

test("a program that never ends is compared after stopAfterMs, and otherwise fails at its time limit", async () => {
  const stopped = () => command("sleep", ["600"], { stopAfterMs: 20 });
  await stopped().equal("").and.not.contain("error");
  await expect(stopped().equal("up").end()).rejects.toThrow("to equal 'up'");
  await expect(stopped().not.exitWith(0).end()).rejects.toThrow("it has no exit code");

  const forever = () => command("sleep", ["600"], { timeoutMs: 50 });
  for (const hung of [forever(), forever().equal(""), forever().not.contain("error")])
    await expect(hung.end()).rejects.toThrow("sleep 600: it did not end in 50 ms");
  await expect(forever().exitWith(0).end()).rejects.toThrow("the exit code to equal 0");
  await expect(forever().not.exitWith(0).end()).rejects.toThrow("it has no exit code");
  await expect(forever().after("up").send("go").end()).rejects.toThrow("did not show 'up' in 50 ms");
  await expect(command("true").waitFor("up")).rejects.toThrow("did not show 'up' before it ended");
});

test("a signal can be sent, and ending a shell ends what it started", async () => {
  await node(`process.on("SIGINT", () => process.exit(7)); setInterval(() => {}, 1000); console.log("up")`)
    .after("up")
    .kill("SIGINT")
    .exitWith(7);
  const { stdout } = await command("sh", ["-c", "sleep 600 & echo $!; wait"]).contains("\n");
  await expect.poll(() => isRunning(stdout)).toBe(false);
});

test("no child outlasts the end: not an orphan, not one that ignores SIGTERM, not one in a session of its own", async () => {
  const orphan = await command("sh", ["-c", "sleep 600 >&- 2>&- & echo $!"]).exitWith(0);
  const deaf = await command("sh", [
    "-c",
    `sh -c 'trap "" TERM; echo $$; exec sleep 600 >&- 2>&-' & wait`,
  ]).contain("\n");
  const apart = await node(
    'console.log(String(child_process.spawn("sleep", ["600"], { detached: true }).pid))',
  ).contain("\n");
  for (const { stdout } of [orphan, deaf, apart]) await expect.poll(() => isRunning(stdout)).toBe(false);
});

test("a program ends with the test's process, even when that is killed", async () => {
  const runner = withKit(
    'console.log((await command("sh", ["-c", "sleep 600 & echo $!; wait"]).waitFor(/.*\\n/))[0])',
  );
  const [pid] = await runner.waitFor(/\d+\n/);
  runner.kill("SIGKILL");
  await expect.poll(() => isRunning(pid)).toBe(false);
  await runner.close();
});

test("close stops a program whose output was followed while it ran", async () => {
  const server = command("sh", ["-c", "echo up; echo warm >&2; sleep 600"]);
  await expect.poll(() => server.output).toEqual({ stdout: "up\n", stderr: "warm\n" });
  expect(server.isRunning).toBe(true);
  const { close } = server;
  await close();
  expect(server.isRunning).toBe(false);
});

test("a check that could never fail or never run is refused, and its program is stopped", async () => {
  for (const [misuse, message] of [
    [(started) => started.contains(undefined), "contain takes a pattern, or a string"],
    [(started) => started.contains(""), "that is not empty"],
    [(started) => started.equal(/a/), "equal takes a string"],
    [(started) => started.not.exitWith("0"), "exitWith takes a whole number"],
    [(started) => started.after(undefined), "A wait takes a pattern"],
    [(started) => started.not.after("a"), '"not" must be followed'],
    [(started) => started.not.end(), '"not" must be followed'],
  ]) {
    const started = command("sleep", ["600"]);
    await expect(async () => misuse(started)).rejects.toThrow(message);
    await expect.poll(() => started.isRunning).toBe(false);
  }
  for (const expected of [undefined, 42, /a/, Buffer.from("a")])
    expect(() => command("true", [], expected)).toThrow("cannot use");
  expect(() => command("true", [], { timeout: 5 })).toThrow("timeout: not a known setting");
  const ended = command("true");
  await ended;
  expect(() => ended.equal("late")).toThrow("would never run");
  expect(() => ended.send("late")).toThrow("would never run");
});

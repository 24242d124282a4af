import { readFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { appFolder, configWith } from "../../support/apps.js";
import { tempFolder } from "../../support/folders.js";
import { SKERRY, freePort, run, start } from "../../support/processes.js";
import { collect, openClient, startSkerry } from "../../support/stack.js";

const skerry = (args, options?) => run(process.execPath, [SKERRY, ...args], options);

test("a new app answers echo.echo, serves both versions, and follows edits to its code and pages", async () => {
  const cwd = tempFolder();
  expect((await skerry(["new", "My App 2"], { cwd })).code).toBe(0);
  const folder = join(cwd, "My App 2");
  const { url, relayUrl, token, program } = await startSkerry(["dev", "My App 2", "--port", "0"], { cwd });
  const client = await openClient({ url: relayUrl, token });
  const seen = await collect(client.stream("notes"));
  expect(await client.call("echo.echo", { a: [1] })).toEqual({ a: [1] });
  const pages = async () =>
    (await Promise.all(Array.from({ length: 40 }, async () => (await fetch(url)).text()))).join();
  expect(await pages()).toMatch(/^(?=[^]*my-app-2: the blue version)(?=[^]*the green version)/);

  const edit = (path, from, to) =>
    writeFileSync(join(folder, path), readFileSync(join(folder, path), "utf8").replace(from, to));
  edit("skerry.config.ts", "=> input", "=> input ((");
  await program.waitFor(/Not reloaded.*skerry\.config\.ts:\d+:\d+/, "stderr");
  expect(await client.call("echo.echo", 1)).toBe(1);
  edit("skerry.config.ts", "=> input ((", '=> "edited"');
  await expect.poll(() => client.call("echo.echo", 1)).toBe("edited");
  edit("site/blue/index.html", "the blue version", "the edited page");
  await expect.poll(pages).toContain("the edited page");
  await client.stream("notes").append("after the reloads");
  await expect.poll(() => seen.values).toEqual(["after the reloads"]);

  expect(statSync(join(folder, ".skerry/secrets/token-key")).mode & 0o077).toBe(0);
  expect(await program.kill("SIGINT")).toBe(0);
});

test("a route's stray rejection is logged, and ends no connection", async () => {
  const folder = appFolder({
    "skerry.config.ts": configWith(
      'services: { s: { stray: () => void Promise.reject(new Error("stray")) } }',
    ),
  });
  const { relayUrl: url, token, program } = await startSkerry(["dev", folder, "--port", "0"]);
  const client = await openClient({ url, token });
  await client.call("s.stray");
  await program.waitFor(/Error: stray\n.*skerry\.config\.ts:2/, "stderr");
  await client.call("s.stray");
});

test("call, tail and token reach a running app, by its folder or by its address", async () => {
  const services = `services: { s: { add: async (value, call) => (call.progress("half"), call.stream("notes").append(value)) } }`;
  const cwd = appFolder({ "skerry.config.ts": configWith(services) });
  const { url } = await startSkerry(["dev", "--port", "0"], { cwd });
  expect(await skerry(["call", "s.add", '{"n":0}'], { cwd })).toEqual({
    code: 0,
    stdout: "0\n",
    stderr: 'progress: "half"\n',
  });
  const tail = start(process.execPath, [SKERRY, "tail", "notes"], { cwd });

  const token = (await skerry(["token", "kim", "--allow", "call:s.*", "--ttl", "1h"], { cwd })).stdout.trim();
  const remotely = (...args) =>
    skerry([...args, "--url", url], { input: '{"n":1}', env: { SKERRY_TOKEN: token } });
  expect((await remotely("call", "s.add", "-")).stdout).toBe("1\n");
  expect(await remotely("tail", "notes")).toMatchObject({
    code: 1,
    stderr: "skerry: The token lacks the permission read:notes.\n",
  });

  await tail.waitFor(/"n":1/);
  const values = (text) =>
    text
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).value);
  expect([await tail.kill("SIGINT"), values(tail.stdout)]).toEqual([0, [{ n: 0 }, { n: 1 }]]);
  expect(values((await skerry(["tail", "notes", "--from", "1", "--no-follow"], { cwd })).stdout)).toEqual([
    { n: 1 },
  ]);
});

describe("a mistake gets one line with its cause and cure, and no stack trace", () => {
  async function expectLine(args, cwd, pattern) {
    const { code, stdout, stderr } = await skerry(args, { cwd });
    expect({ code, stdout, stderr }).toEqual({
      code: 1,
      stdout: "",
      stderr: expect.stringMatching(/^.*\n$/),
    });
    expect(stderr).toMatch(pattern);
  }
  const good = () => appFolder({ "skerry.config.ts": configWith("") });

  test("a busy port, or a data folder that is in use", async () => {
    const cwd = good();
    const { port } = await startSkerry(["dev", "--port", "0"], { cwd });
    await expectLine(["dev", "--port", String(port)], good(), new RegExp(`Port ${port} is in use.*--port`));
    await expectLine(["dev", "--port", "0"], cwd, /in use by another Skerry.*--data/);
  });

  test.each([
    [
      ["dev", "--port", "0", "--data", "skerry.config.ts/data"],
      /Cannot write to the data folder.*is a file.*--data/,
    ],
    [["dev", "--port", "0", "--data", "skerry.config.ts"], /Cannot write to the data folder.*--data/],
    [["dev", "--port", "http"], /^skerry: option '--port.*0 to 65535/],
    [["dev", "--prot", "0"], /^skerry: unknown option '--prot' \(Did you mean --port\?\)/],
    [["dev", "--port", "0", "--redis", "localhost:6379"], /redis:\/\/HOST:PORT/],
    [["dev", "elsewhere"], /no skerry\.config\.ts.*skerry new/],
    [["start", "--port", "0"], /SKERRY_TOKEN_KEY is not set.*openssl/],
    [["call", "s.x", "{a:1}"], /not JSON/],
    [["call", "s.x"], /Start "skerry dev" first/],
  ])("skerry %j", (args, pattern) => expectLine(args, good(), pattern));

  test("a Redis that is not there, named without its password", async () => {
    const port = await freePort();
    await expectLine(
      ["dev", "--port", "0", "--redis", `redis://:hunter2@127.0.0.1:${port}`],
      good(),
      /^(?!.*hunter2).*Cannot use Redis.*ECONNREFUSED.*--redis/,
    );
  });

  test("a new app over an old one", async () => {
    const cwd = good();
    await expectLine(["new", "."], cwd, /not an empty folder/);
    expect(readdirSync(cwd)).toEqual(["skerry.config.ts"]);
  });

  test.each([
    [configWith("servces: {}"), /servces: not a known setting.*services/],
    [
      configWith("limits: { callTimeoutMs: 60000 }"),
      /limits\.callTimeoutMs: expected a whole number from 1 to 28000, got 60000/,
    ],
    [configWith('services: { "a.b": {} }'), /services\.a\.b: expected a name/],
    [configWith("services: { a: { b: 7 } }"), /services\.a\.b: expected a function/],
    [configWith('aliasRules: { old: "a.b" }'), /aliasRules\.old: there is no route a\.b/],
    [
      configWith('site: { versions: { a: { dir: "missing" } } }'),
      /site\.versions\.a\.dir: there is no folder/,
    ],
    [configWith("config: missing()"), /threw as it loaded.*skerry\.config\.ts:2.*missing is not defined/],
    ['import "no-such-package";', /skerry\.config\.ts:1:8: Could not resolve.*install/],
    ["export const app = {};", /no default export/],
  ])("a wrong config: %#", (text, pattern) =>
    expectLine(["dev", "--port", "0"], appFolder({ "skerry.config.ts": text }), pattern),
  );
});

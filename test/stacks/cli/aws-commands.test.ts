import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { OFFLINE, cdkSynth, readAssembly } from "../../support/assembly/synthesize.js";
import { root, tempFolder } from "../../support/folders.js";
import { SKERRY, run } from "../../support/processes.js";

const skerry = (words, options = {}) =>
  run(process.execPath, [SKERRY, ...words], { env: OFFLINE, ...options });

async function newApp() {
  const folder = join(tempFolder(), "shop");
  expect((await skerry(["new", folder])).code).toBe(0);
  return folder;
}

test("a new app has what the CDK needs, and `cdk synth` gives its stacks", { timeout: 400_000 }, async () => {
  const folder = await newApp();
  const { devDependencies } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  expect(devDependencies).toEqual(
    Object.fromEntries(
      ["@types/node", "aws-cdk", "aws-cdk-lib", "constructs", "typescript"].map((name) => [
        name,
        expect.stringMatching(/^[\^~]\d/),
      ]),
    ),
  );
  mkdirSync(join(folder, "node_modules/.bin"), { recursive: true });
  symlinkSync(root, join(folder, "node_modules/skerry"));
  symlinkSync(SKERRY, join(folder, "node_modules/.bin/skerry"));

  const { directory, remove } = await cdkSynth(folder, { region: "us-east-1" });
  onTestFinished(remove);
  expect(readAssembly(directory).map(({ name }) => name)).toEqual(
    expect.arrayContaining(["shop-dev-edge", "shop-dev-relay", "shop-dev-rpc", "shop-dev-site"]),
  );
});

test(
  "skerry synth writes DIR/cdk.out with no credentials and nothing installed there",
  { timeout: 400_000 },
  async () => {
    const folder = tempFolder();
    writeFileSync(join(folder, "skerry.config.ts"), 'export default { name: "bare" };');
    const env = { ...OFFLINE, AWS_REGION: undefined };
    const { code, stdout, stderr } = await skerry(["synth", folder, "--stage", "prod"], { env });
    expect([code, stderr]).toEqual([0, ""]);
    expect(stdout).toContain("  bare-prod-relay (us-east-1)\n");
    expect(stdout).toContain("  bare-prod-console (us-east-1)\n");
    expect(readAssembly(join(folder, "cdk.out"))).toHaveLength(6);
  },
);

test("skerry deploy runs the app's own CDK on all the stacks of one stage, and passes on options and failure", async () => {
  const folder = await newApp();
  mkdirSync(join(folder, "node_modules/aws-cdk/bin"), { recursive: true });
  const fake = "console.log(JSON.stringify(process.argv.slice(2))); process.exit(3);";
  writeFileSync(join(folder, "node_modules/aws-cdk/bin/cdk"), fake);

  const { code, stdout } = await skerry(["deploy", folder, "--stage", "prod", "--", "--profile", "work"]);
  expect(JSON.parse(stdout)).toEqual(["deploy", "--all", "--context", "stage=prod", "--profile", "work"]);
  expect(code).toBe(3);

  rmSync(join(folder, "cdk.json"));
  const plain = await skerry(["deploy"], { cwd: folder });
  expect(JSON.parse(plain.stdout).slice(3)).toEqual([
    "stage=dev",
    "--app",
    expect.stringMatching(/main\.js" synth$/),
  ]);
});

test("skerry cost works without an app, and states its floor, its total and its assumptions", async () => {
  const words = ["cost", "--devices", "100", "--interval", "60", "--viewers", "5"];
  const { stdout } = await skerry(words, { cwd: tempFolder() });
  const { totalUsd } = JSON.parse(
    (await skerry([...words, "--interval", "1m", "--json"], { cwd: tempFolder() })).stdout,
  );
  expect(stdout).toMatch(/^Fixed floor +\$\d+\.\d\d\n/);
  expect(stdout).toMatch(new RegExp(`A month .*\\$${totalUsd.toFixed(2)}\n`));
  expect(stdout).toMatch(/Store's memory[^]*Assumptions:\n- Prices are US dollars/);
});

test.for([
  [["cost", "--devices", "many", "--interval", "1"], /--devices.*Give a whole number/],
  [["cost", "--devices", "1", "--interval", "0"], /--interval.*above 0/],
  [["synth"], /There is no skerry\.config\.ts/],
  [["deploy"], /There is no skerry\.config\.ts/],
  [["tail", "news", "--stage", "prod"], /There is no skerry\.config\.ts/],
])("skerry %j gives one line", async ([words, message]: any) => {
  const { code, stderr } = await skerry(words, { cwd: tempFolder() });
  expect([code, stderr.trim().split("\n")]).toEqual([1, [expect.stringMatching(message)]]);
});

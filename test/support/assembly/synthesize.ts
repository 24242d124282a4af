import { mkdtempSync, readFileSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "../folders.js";
import { launch } from "../processes.js";

export const TANKS = join(root, "examples/tanks");

/** Keeps the AWS tools from this machine's profiles, and from every address but loopback. */
export const OFFLINE = {
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_CONFIG_FILE: "/dev/null",
  AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
  AWS_PROFILE: undefined,
  AWS_ACCESS_KEY_ID: undefined,
  AWS_SECRET_ACCESS_KEY: undefined,
  AWS_ENDPOINT_URL: "http://127.0.0.1:9",
  CDK_DISABLE_CLI_TELEMETRY: "true",
  CDK_DISABLE_VERSION_CHECK: "true",
};

/** Runs the CDK's own `synth` on the cdk.json in a folder. The caller removes the assembly. */
export async function cdkSynth(cwd, { stage = "dev", region = "eu-west-1" } = {}) {
  const directory = mkdtempSync(join(tmpdir(), "skerry-assembly-"));
  const remove = () => rmSync(directory, { recursive: true, force: true });
  // The build step would take dist/ away from the tests that are running beside this one.
  const options = ["--quiet", "--no-notices", "--no-lookups", "--build", "true", "--output", directory];
  const cdk = launch(
    process.execPath,
    [join(root, "node_modules/aws-cdk/bin/cdk"), "synth", ...options, "--context", `stage=${stage}`],
    { cwd, env: { ...OFFLINE, AWS_REGION: region } },
  );
  if ((await cdk.exited) === 0) return { directory, remove };
  remove();
  throw new Error(`cdk synth failed:\n${cdk.stdout}${cdk.stderr}`);
}

/** The stacks of an assembly, each after those it depends on, with its template and its assets' folders. */
export function readAssembly(directory) {
  const read = (file) => JSON.parse(readFileSync(join(directory, file), "utf8"));
  const { artifacts } = read("manifest.json");
  const stacks = new Map();
  function visit(id) {
    const { type, environment, properties, dependencies = [] } = artifacts[id];
    if (type !== "aws:cloudformation:stack" || stacks.has(id)) return;
    dependencies.forEach(visit);
    const assets = Object.values<any>(read(`${id}.assets.json`).files).map(({ source, destinations }) => [
      Object.values<any>(destinations)[0].objectKey,
      join(directory, source.path),
    ]);
    stacks.set(id, {
      name: properties.stackName ?? id,
      region: environment.split("/").at(-1),
      dependencies: dependencies.filter((other) => stacks.has(other)),
      template: read(properties.templateFile),
      assets: Object.fromEntries(assets),
    });
  }
  Object.keys(artifacts).forEach(visit);
  return [...stacks.values()];
}

/** The files under a folder whose text matches, by relative path. */
export function filesMatching(folder, pattern) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .filter((file) => pattern.test(readFileSync(file, "utf8")))
    .map((file) => file.slice(folder.length + 1));
}

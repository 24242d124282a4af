import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { ownPackagePlugin } from "../../../stacks/bundle/own-package.js";
import { root, tempFolder } from "../../support/folders.js";
import { run } from "../../support/processes.js";
import { openClient, startSkerry } from "../../support/stack.js";

const examplesOf = (page) =>
  [...readFileSync(join(root, "docs", page), "utf8").matchAll(/```[jt]s\n([^]*?)```/g)].map(
    ([, code]) => code,
  );

async function runExample(contents, resolveDir, env = {}) {
  const plugins = [ownPackagePlugin({ external: true })];
  const { outputFiles } = await build({
    stdin: { contents, resolveDir, loader: "ts" },
    bundle: true,
    platform: "node",
    format: "esm",
    write: false,
    plugins,
  });
  const { code, stdout, stderr } = await run(process.execPath, ["--input-type=module"], {
    input: outputFiles[0].text,
    env,
  });
  expect(code, stderr).toBe(0);
  return stdout;
}

test("the examples of the page on services are one app, which does what their comments say", async () => {
  const app = tempFolder();
  symlinkSync(join(root, "node_modules"), join(app, "node_modules"));
  for (const code of examplesOf("services.md")) {
    const file = join(app, /^\/\/ (\S+)/.exec(code)[1]);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, code);
  }
  const { relayUrl, token } = await startSkerry(["dev", app, "--port", "0"]);
  const script =
    'import "./errors.js"; await import("./progress.js"); await (await import("./client.js")).client.close();';
  expect(await runExample(script, app, { RELAY_URL: relayUrl, TOKEN: token })).toBe(
    "100\n30\n[ 120, null ]\n",
  );

  const client = await openClient({ url: relayUrl, token });
  expect(await client.call("pumps.start", { pump: "new" })).toEqual({ offset: 0, by: "developer" });
  await expect(client.call("pumps.start", { pump: "old" })).rejects.toThrow("That pump is retired.");
  expect(await client.call("valve.list")).toEqual(["inlet", "drain"]);
});

test("the examples of the page on flow run", async () => {
  const printed = [];
  for (const code of examplesOf("flow.md")) printed.push(await runExample(code, root));
  expect(printed).toEqual(["12\n", "", "1 of 3\n2 of 3\n3 of 3\nempty\n", "480\n", "north\n", "true l\n"]);
});

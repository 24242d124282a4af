import { writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test, vi } from "vitest";
import { ensureNode24 } from "../../scripts/tools.js";
import { root, tempFolder } from "../support/folders.js";
import { launch } from "../support/processes.js";
import { collect, openClient } from "../support/stack.js";
import { succeed } from "./succeed.js";

const npm = (cwd, ...args) => succeed(cwd, "npm", ...args);

const sources = {
  "the tarball": async (folder) => join(folder, await npm(root, "pack", "--pack-destination", folder)),
  "the git URL": async () => `git+${pathToFileURL(root)}`,
};

const nodes = { "this Node": () => process.execPath, "Node 24": ensureNode24 };

/** Runs npx in a process group of its own, and ends it as Ctrl-C would. */
async function serve(cwd, ...args) {
  const program = launch("npx", ["--no", "--", "skerry", ...args, "--port", "0", "--json"], {
    cwd,
    detached: true,
  });
  onTestFinished(async () => void (process.kill(-program.child.pid, "SIGINT"), await program.exited));
  const { url, relayUrl, token } = JSON.parse((await program.waitFor(/^.*\n/))[0]);
  return { url, client: await openClient({ url: relayUrl, token }) };
}

test.each(Object.keys(sources).flatMap((source) => Object.keys(nodes).map((node) => [source, node])))(
  "installed from %s on %s, the demo does the main job and a new app answers",
  async (source, node) => {
    vi.stubEnv("PATH", dirname(nodes[node]()) + delimiter + process.env.PATH);
    onTestFinished(() => void vi.unstubAllEnvs());
    const cwd = tempFolder();
    writeFileSync(join(cwd, "package.json"), '{ "private": true, "type": "module" }');
    await npm(cwd, "install", "--no-audit", await sources[source](cwd));

    const demo = await serve(cwd, "demo");
    const seen = await collect(demo.client.stream("devices/demo-1/readings"));
    await expect.poll(() => seen.values.length).toBeGreaterThan(1);
    expect(
      (await demo.client.call("tanks.report", { device: "demo-1", report: "inventory" })).text,
    ).toContain("DIESEL");
    const [, script] = /<script[^>]* src="([^"]+)"/.exec(await (await fetch(demo.url)).text());
    expect(await (await fetch(demo.url + script)).text()).toContain("tanks.report");

    await npm(cwd, "exec", "--no", "--", "skerry", "new", "shop");
    await npm(join(cwd, "shop"), "install", "--no-audit");
    await npm(join(cwd, "shop"), "exec", "--no", "--", "tsc");
    const app = await serve(join(cwd, "shop"), "dev");
    expect(await app.client.call("echo.echo", { hello: 1 })).toEqual({ hello: 1 });
  },
  900_000,
);

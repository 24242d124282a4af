import { cpSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { simulatedGauge } from "../../device-agent/simulator/gauge.js";
import { root, tempFolder } from "../support/folders.js";
import { run, start } from "../support/processes.js";
import { startCloud } from "./fleet.js";
import { answeringEnd, FORECOURT } from "./instruments.js";

test(
  "the packed agent has none of the cloud, and delivers readings from outside the checkout",
  { timeout: 120_000 },
  async () => {
    const cwd = tempFolder();
    const packed = await run(process.execPath, [join(root, "scripts/pack-agent.js"), cwd]);
    expect(packed).toMatchObject({ code: 0 });
    const { stdout: listing } = await run("tar", ["-xvzf", packed.stdout.trim()], { cwd });
    expect(listing).not.toMatch(/dist\/(functions|stacks)/);

    // In place of a download, each package that it locks is copied from the checkout, and no other.
    const installed = join(cwd, "package");
    const places = Object.keys(
      JSON.parse(readFileSync(join(installed, "npm-shrinkwrap.json"), "utf8")).packages,
    );
    expect(
      places.filter((place) => /aws|redis|libsql|esbuild|jsonwebtoken|chokidar|parse5/.test(place)),
    ).toEqual([]);
    // Native modules come built for every platform.
    const filter = (path) =>
      !/prebuilds\/[^/]+$/.test(path) || (path.includes(process.platform) && path.includes(process.arch));
    for (const place of places.filter((each) => each && existsSync(join(root, each)))) {
      cpSync(join(root, place), join(installed, place), { recursive: true, filter });
    }

    const [cloud, gauge] = [await startCloud(), await answeringEnd("serial", simulatedGauge())];
    const peripherals = { gauge: { ...gauge.address, profile: FORECOURT } };
    const config = { ...(await cloud.enrolled()), peripherals, links: { wire: {} }, web: { port: 0 } };
    writeFileSync(join(cwd, "agent.json"), JSON.stringify(config));
    const { bin } = JSON.parse(readFileSync(join(installed, "package.json"), "utf8"));
    expect(Object.keys(bin)).toEqual(["skerry-agent"]);
    const agent = start(join(installed, bin["skerry-agent"]), ["run"], { cwd });
    const [url] = await agent.waitFor(/http:\S+\/$/m, "stderr");
    expect(await (await fetch(url)).text()).toContain("Skerry device");
    await expect.poll(async () => (await cloud.values("readings"))[0]?.data.tanks.length).toBe(3);

    const imported = await run(
      process.execPath,
      ["-e", 'import("skerry/agent").then((m) => console.log(m.Agent.name))'],
      { cwd: installed },
    );
    expect(imported.stdout).toBe("Agent\n");
  },
);

import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { root, tempFolder } from "../../support/folders.js";
import { start } from "../../support/processes.js";
import { startCloud } from "../fleet.js";
import { range } from "./records.js";

// A small file system that only the child sees, and that goes with it.
const PRIVATE_DISK = [
  "--map-root-user",
  "--mount",
  "sh",
  "-c",
  'mount -t tmpfs -o size=24m tmpfs "$0" && exec "$@"',
];

const DEVICE = `
  import { cpSync, rmSync, writeFileSync } from "node:fs";
  import { once } from "node:events";
  import { Agent } from "skerry/agent";
  const [cloud, enrolled, disk] = process.argv.slice(1);
  const data = disk + "/data";
  cpSync(enrolled, data, { recursive: true });
  const start = async (link) => {
    const agent = new Agent({ cloud, data }).on("problem", ({ code }) => console.log(code));
    agent.useLink(link);
    await agent.start();
    return agent;
  };
  const record = (agent, from, to) =>
    Promise.all(Array.from({ length: to - from }, (_, i) => agent.record({ peripheral: "p", key: String(from + i), response: "r".repeat(1000) })));
  const fill = (name) => { try { writeFileSync(disk + name, Buffer.alloc(25e6)); } catch {} };

  const first = await start(undefined);
  await record(first, 0, 100);
  await first.stop();
  fill("/hog");
  const agent = await start({ name: "up" });
  const held = record(agent, 100, 200);
  await once(process.stdin, "data");
  rmSync(disk + "/hog");
  await held;
  fill("/hog");
  const more = record(agent, 200, 4000);
  agent.outbox.one("problem", () => console.log("full again"));
  more.then(() => console.log("stored"));
  await once(process.stdin, "data");
  rmSync(disk + "/hog");
`;

test("on a full disk the agent starts, delivers its backlog, and holds new readings until there is room", async (context) => {
  const disk = tempFolder();
  context.skip(
    spawnSync("unshare", [...PRIVATE_DISK, disk, "true"]).status !== 0,
    "no file system may be mounted here",
  );
  const cloud = await startCloud();
  const { data } = await cloud.enrolled();
  const script = [process.execPath, "--input-type=module", "-e", DEVICE, cloud.url, data, disk];
  const device = start("unshare", [...PRIVATE_DISK, disk, ...script], { cwd: root });

  await device.waitFor(/store_full/);
  await cloud.expectReadings(range(0, 100));
  device.child.stdin.write("\n");
  await device.waitFor(/full again/);
  device.child.stdin.write("\n");
  await device.waitFor(/stored/);
  await cloud.expectReadings(range(0, 4000));
  expect(await cloud.events("gap")).toEqual([]);
});

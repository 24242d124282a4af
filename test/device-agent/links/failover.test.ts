import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { findProgram } from "../../../scripts/programs.js";
import { tempFolder } from "../../support/folders.js";
import { SKERRY_AGENT } from "../../support/processes.js";
import { startCloud } from "../fleet.js";
import { cable, namespace } from "../namespaces.js";

const GATEWAY = "10.9.0.1";

/** Takes numbered readings until SIGUSR2, and prints the status with their count. */
const APP = `export default (agent) => {
  let [count, isTaking] = [0, true];
  process.on("SIGUSR2", () => (isTaking = false));
  setInterval(() => {
    if (isTaking) agent.record({ peripheral: "p", key: String(count++), response: "r" }).catch(() => {});
    console.log(JSON.stringify({ ...agent.status(), count, isTaking }));
  }, 100);
};`;

/** A device and a network, each in a namespace. A socket file leads from the network to the real cloud. */
async function site(context) {
  const [device, network, folder] = [namespace(context), namespace(context), tempFolder()];
  const cloud = await startCloud();
  const door = createServer((near) => {
    const far = connect(Number(new URL(cloud.url).port), "127.0.0.1");
    near.on("error", () => far.destroy()).pipe(far);
    far.on("error", () => near.destroy()).pipe(near);
  }).listen(join(folder, "door"));
  await once(door, "listening");
  onTestFinished(() => void door.close());
  network.ip(`address add ${GATEWAY}/32 dev lo`);
  const forward = `
    import { connect, createServer } from "node:net";
    createServer((near) => {
      const far = connect(process.argv[1]);
      near.on("error", () => far.destroy()).pipe(far);
      far.on("error", () => near.destroy()).pipe(near);
    }).listen(80, "${GATEWAY}", () => console.log("ready"));`;
  await network
    .start(process.execPath, ["--input-type=module", "-e", forward, join(folder, "door")])
    .waitFor(/ready/);

  async function runAgent(links) {
    const failover = { timeoutMs: 2000, retryMs: 500, settleMs: 100 };
    const config = { ...(await cloud.enrolled()), app: "app.mjs", links, failover };
    writeFileSync(join(folder, "app.mjs"), APP);
    writeFileSync(join(folder, "agent.json"), JSON.stringify(config));
    const program = device.start(process.execPath, [SKERRY_AGENT, "run"], { cwd: folder });
    // SIGTERM first, so that it ends its pppd.
    onTestFinished(async () => void (await program.kill("SIGTERM")));
    const status = () => JSON.parse(program.stdout.split("\n").at(-2) ?? "{}");
    return {
      program,
      status,
      /** Waits until it is on this link, and the cloud has a reading that was taken there. */
      async isOn(link) {
        await expect.poll(() => status().cloud).toMatchObject({ online: true, link });
        const { count } = status();
        await expect.poll(async () => (await cloud.values("readings")).length).toBeGreaterThan(count);
      },
      async hasLostNothing() {
        program.child.kill("SIGUSR2");
        await expect.poll(() => status().isTaking).toBe(false);
        await cloud.expectReadings([...Array(status().count).keys()]);
      },
    };
  }
  return { device, network, folder, cloud, runAgent };
}

test(
  "readings follow the cheapest link that works through real cuts, and each arrives once",
  { timeout: 120_000 },
  async (context) => {
    const { device, network, cloud, runAgent } = await site(context);
    cable(device, network, "eth0", "10.1.0");
    cable(device, network, "wwan0", "10.2.0");
    device.ip("route add default via 10.1.0.1 dev eth0");
    const agent = await runAgent({
      cellular: { interface: "wwan0", via: "10.2.0.1", gateway: `${GATEWAY}:80`, cost: 10 },
      ethernet: { interface: "eth0", gateway: `${GATEWAY}:80` },
    });
    await agent.isOn("ethernet");
    expect(agent.status().links.cellular.state).toBe("standby");
    const kernelSent = () => JSON.parse(device.ip("-json -stats link show dev wwan0"))[0].stats64.tx.bytes;
    const sentAtStart = kernelSent();

    // The carrier and the default route stay, and nothing comes back.
    network.ip("route add blackhole 10.1.0.2/32");
    await agent.isOn("cellular");
    network.ip("route delete blackhole 10.1.0.2/32");
    await agent.isOn("ethernet");

    // The cable is pulled.
    network.ip("link set dev eth0 down");
    await agent.isOn("cellular");

    // The last link goes down, which deletes its routes.
    device.ip("link set dev wwan0 down");
    await expect.poll(() => agent.status().links.cellular.fault).toMatch(/wwan0 is missing, has no carrier/);
    device.ip("link set dev wwan0 up");
    await agent.isOn("cellular");

    // The cable comes back with another address.
    device.ip(
      "address flush dev eth0",
      "address add 10.1.0.7/24 dev eth0",
      "route add default via 10.1.0.1 dev eth0",
    );
    network.ip("link set dev eth0 up");
    await agent.isOn("ethernet");
    await agent.hasLostNothing();

    expect((await cloud.events("link_down")).map(({ part }) => part)).toEqual([
      "links.ethernet",
      "links.cellular",
    ]);
    const sentSinceStart = kernelSent() - sentAtStart;
    await expect.poll(() => agent.status().links.cellular.sent).toBeGreaterThanOrEqual(sentSinceStart);
    expect(agent.status().links.cellular.sent).toBeLessThanOrEqual(kernelSent());
    expect(await agent.program.kill("SIGTERM")).toBe(0);
    expect(device.ip("rule", "route show table all")).not.toMatch(/2100\d/);
    expect(device.ip("route")).toMatch(/^default via 10.1.0.1 dev eth0/);
  },
);

test("a stand-in for pppd is started again when its call drops, and the route to the gateway is kept", async (context) => {
  const { device, network, folder, runAgent } = await site(context);
  const [program, pidFile, ip] = [join(folder, "pppd"), join(folder, "pid"), findProgram("ip")];
  const script = `#!/bin/sh
    trap 'kill $!; ${ip} link delete dev ppp0; exit 16' TERM HUP
    ${ip} link add name ppp0 type veth peer name ppp0 netns ${network.name}
    ${ip} address add 10.3.0.2 peer 10.3.0.1 dev ppp0
    ${ip} -n ${network.name} address add 10.3.0.1 peer 10.3.0.2 dev ppp0
    ${ip} -n ${network.name} link set dev ppp0 up
    ${ip} link set dev ppp0 up
    sleep 120 & echo $$ > ${pidFile}
    wait`;
  writeFileSync(program, script, { mode: 0o755 });
  const agent = await runAgent({
    cellular: { interface: "ppp0", route: "private", gateway: `${GATEWAY}:80`, pppd: { program } },
  });
  await agent.isOn("cellular");

  device.ip(`route delete ${GATEWAY}`);
  await expect.poll(() => device.ip("route")).toMatch(`${GATEWAY} dev ppp0`);

  const { starts } = agent.status().links.cellular.pppd;
  await device.run("sh", ["-c", `kill -HUP $(cat ${pidFile})`]);
  await expect.poll(() => agent.status().links.cellular.pppd.starts).toBeGreaterThan(starts);
  await agent.isOn("cellular");
  await agent.hasLostNothing();
  expect(agent.program.stderr).toMatch(/pppd ended: the modem hung up \(exit 16\)/);
  await agent.program.kill("SIGTERM");
  expect(device.ip("link")).not.toMatch("ppp0");
});

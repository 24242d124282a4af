// The world outside the cloud, in one process that `skerry demo` starts: each site has a simulated gauge, a real
// agent, and a link that can be cut.
import { once } from "node:events";
import { mkdir, writeFile } from "node:fs/promises";
import { connect as dial, createServer } from "node:net";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Agent, enrol, readConfig, serveInstrument, simulatedGauge } from "skerry/agent";
import { connect } from "skerry/client";

const tank = (product, capacity, cycleSeconds) => ({ product, capacity, diameter: 96, cycleSeconds });

const SITES = [
  { device: "demo-1", name: "Harbour Road", tags: ["coast"] },
  {
    device: "demo-2",
    name: "Mill Lane",
    tags: ["inland"],
    tanks: [tank("REGULAR", 10_000, 263), tank("DIESEL", 6000, 181)],
  },
  {
    device: "demo-3",
    name: "North Airfield",
    tags: ["coast"],
    tanks: [tank("JET A", 20_000, 331), tank("JET A", 20_000, 419), tank("AVGAS", 5000, 227)],
  },
];
const PROFILE = fileURLToPath(new URL("../gauge.tsv", import.meta.url));

const [cloud, relayUrl, dataFolder] = process.argv.slice(2);

/** Passes a site's traffic on to the cloud, except while it is cut. */
async function layLink() {
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (near) => {
    if (link.isCut) return near.destroy();
    const far = dial({ host: "127.0.0.1", port: Number(new URL(cloud).port || 80), noDelay: true });
    sockets.add(near.on("close", () => (sockets.delete(near), far.destroy())));
    near
      .on("error", () => {})
      .pipe(far)
      .on("error", () => near.destroy())
      .pipe(near);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const link = {
    address: `127.0.0.1:${server.address().port}`,
    isCut: false,
    set(isCut) {
      link.isCut = isCut;
      if (isCut) for (const socket of sockets) socket.destroy();
    },
  };
  return link;
}

async function startSite(client, { device, name, tags, tanks }) {
  const [gauge, link] = await Promise.all([serveInstrument(simulatedGauge(Date.now, tanks), 0), layLink()]);
  const file = join(dataFolder, device, "agent.json");
  const settings = {
    cloud,
    peripherals: { gauge: { tcp: `127.0.0.1:${gauge.port}`, profile: PROFILE } },
    links: { broadband: { gateway: link.address } },
    // For the console's operator. A guest's token does not permit it.
    shell: { remote: true },
    // Far more eager than a metered link could afford, so that nobody has to wait for the demo.
    failover: { retryMs: 500, settleMs: 50 },
  };
  await mkdir(join(dataFolder, device), { recursive: true });
  await writeFile(file, JSON.stringify(settings, null, 2));
  const config = await readConfig(file);

  // Enrolling again with the same key changes nothing; "replace" is for a folder whose key was deleted.
  await enrol(config, (await client.call("skerry.devices.enrolmentToken", { device, replace: true })).token);
  if (!(await client.call("skerry.devices.get", { device })).name)
    await client.call("skerry.devices.update", { device, name, tags });
  const agent = new Agent(config).on("problem", ({ message }) => console.error(`${device}: ${message}`));
  agents.push(agent);
  await agent.start();
  return { device, agent, link };
}

/** Lets the demo's pages work the links' switches, and tells them each device's backlog. */
async function attend(client, sites) {
  const state = () =>
    Object.fromEntries(
      sites.map(({ device, agent, link: { isCut } }) => {
        const { outbox, cloud } = agent.status();
        // One reading is on its way much of the time.
        const backlog = cloud?.online && outbox.waiting.readings < 2 ? 0 : outbox.waiting.readings;
        return [device, { isCut, backlog }];
      }),
    );
  let told = state();
  const room = await client.join("demo/links", told);
  function tell() {
    if (JSON.stringify(state()) !== JSON.stringify(told)) room.setState((told = state())).catch(() => {});
  }
  room.on("message", (order) => {
    sites.find(({ device }) => device === order?.device)?.link.set(order.isCut === true);
    tell();
  });
  setInterval(tell, 250);
}

const agents = [];
async function stop(code) {
  await Promise.allSettled(agents.map((agent) => agent.stop()));
  process.exit(code);
}
// The channel closes however the demo ends, so not even a SIGKILL leaves this process behind.
for (const event of ["disconnect", "SIGINT", "SIGTERM"]) process.on(event, () => stop(0));
if (process.connected === false) await stop(0);

try {
  const client = await connect({ url: relayUrl, token: process.env.SKERRY_TOKEN });
  await attend(client, await Promise.all(SITES.map((site) => startSite(client, site))));
} catch (error) {
  console.error(error.message);
  await stop(1);
}

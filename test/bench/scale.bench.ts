import type { Figure } from "./figure.js";
import { startServer } from "./relay/processes.js";

async function using(product, work) {
  const server = await startServer(product);
  return work(server).finally(() => server.stop());
}

async function beside(name, unit, work, target?): Promise<Figure[]> {
  const [value, peer] = [await using("skerry", work), await using("socket.io", work)];
  const figure = { name, value, unit, peer: { name: "Socket.IO", value: peer } };
  return target ? [figure, { name: `${name}, against its bound`, value, unit, target }] : [figure];
}

/** How much a server's resident size grows for each connection, which has one subscription. */
const kilobytesEach = (count) => async (server) => {
  const before = await server.residentBytes();
  const { after } = await server.load("connections", count, async () => ({
    after: await server.residentBytes(),
  }));
  return (after - before) / count / 1000;
};

const rate = (scenario, size) => async (server) => (await server.load(scenario, size)).perSecond;

export default async function (): Promise<Figure[]> {
  return [
    ...(await beside("memory for each of 1,000 connections", "KB", kilobytesEach(1000))),
    ...(await beside("memory for each of 10,000 connections", "KB", kilobytesEach(10_000), { atMost: 40 })),
    ...(await beside("calls, 640 in flight", "a second", rate("calls", 640))),
    ...(await beside("deliveries to 1,000 subscribers", "a second", rate("deliveries", 1000))),
  ];
}

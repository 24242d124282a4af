import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { Aedes } from "aedes";
import { MqttClient } from "mqtt";
import { Agent } from "../../../device-agent/index.js";
import type { Figure } from "../figure.js";
import { fillOutbox, gaugeReadings, startSite, withScratch } from "./site.js";

const [BACKLOG, LIVE] = [10_000, 200];

/** Opens sockets, and tells the bytes that they carried both ways since it was last asked. */
function meter() {
  const sockets = [];
  let counted = 0;
  return {
    dial: (host, port) => sockets[sockets.push(connect({ host, port, noDelay: true })) - 1],
    take() {
      const total = sockets.reduce((sum, socket) => sum + socket.bytesRead + socket.bytesWritten, 0);
      return total - ([counted, (counted = total)][0] as number);
    },
  };
}

/** MQTT's connection is not counted, and Skerry's sign-in is. */
async function mqttBytes(readings, atEnd) {
  const broker = await Aedes.createBroker();
  const server = createServer(broker.handle).listen(0, "127.0.0.1");
  await once(server, "listening");
  const { dial, take } = meter();
  const client = new MqttClient(() => dial("127.0.0.1", server.address().port), {});
  atEnd(async () => void (await client.endAsync(), broker.close(), server.close()));
  await once(client, "connect");
  take();
  for (const reading of readings)
    await client.publishAsync("devices/site-1/readings", JSON.stringify(reading), { qos: 1 });
  return take() / readings.length;
}

export function wireFigures(): Promise<Figure[]> {
  return withScratch(async (folder, atEnd) => {
    const readings = [...gaugeReadings(BACKLOG)];
    await fillOutbox(folder, readings);
    const site = await startSite(folder, atEnd);
    const { dial, take } = meter();
    const agent = new Agent({ cloud: site.url, data: join(folder, ".skerry/agent") });
    atEnd(() => agent.stop());
    agent.useLink({ name: "metered", dial });
    await agent.start();
    await site.received(BACKLOG);
    const draining = take() / BACKLOG;
    for (const reading of readings.slice(0, LIVE)) {
      await agent.record(reading);
      while (agent.status().outbox.waiting.readings) await setImmediate();
    }
    const live = take() / LIVE;

    const common = {
      unit: "bytes",
      peer: { name: "MQTT at QoS 1", value: await mqttBytes(readings, atEnd) },
    };
    return [
      { name: "On the wire per reading, draining", value: draining, ...common, target: { atMost: 0.5 } },
      { name: "On the wire per reading, one at a time", value: live, ...common },
    ];
  });
}

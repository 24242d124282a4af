import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, isIPv6 } from "node:net";
import { promisify } from "node:util";
import type { MetricReport, MetricReporter, RiemannSettings } from "../../functions/metric-settings.js";
import { SkerryError, messageOf } from "../../shared/protocol/errors.js";
import { DEFAULT_INTERVAL_MS } from "./metrics-reports.js";
import { decodeReply, encodeEvent, type RiemannEvent } from "./metrics-riemann-wire.js";

// Fits an Ethernet frame, since a datagram is lost with any one of its fragments.
const DATAGRAM_BYTES = 1400;

// A confirmation is a few bytes. A larger length is the text of some other kind of server.
const LONGEST_REPLY = 64 * 1024;

/** Riemann keeps one event for each host and service, so the service's name holds the labels too. */
function eventsOf({ app, hostname, to, metrics }: MetricReport, intervalMs: number): RiemannEvent[] {
  return metrics.flatMap(({ name, labels, count, ms }) =>
    Object.entries({ count, ...ms }).map(([figure, metric]) => ({
      time: Math.floor(to / 1000),
      service: [app, name, ...Object.values(labels), figure].join(" "),
      host: hostname,
      tags: ["skerry"],
      // Outlasts one lost report.
      ttl: (intervalMs * 2.5) / 1000,
      attributes: { ...labels, app },
      metric,
    })),
  );
}

/** Over TCP, a message follows its length as four bytes, and is answered in the same way. */
async function sendTcp(events: Buffer[], host: string, port: number, signal: AbortSignal): Promise<void> {
  const frame = Buffer.concat([Buffer.alloc(4), ...events]);
  frame.writeUInt32BE(frame.length - 4);
  const socket = connect({ host, port, signal });
  socket.write(frame);
  let received = Buffer.alloc(0);
  // Leaving the loop closes the socket.
  for await (const chunk of socket) {
    received = Buffer.concat([received, chunk as Buffer]);
    const length = received.length >= 4 ? received.readUInt32BE() : 0;
    if (length > LONGEST_REPLY) throw new Error("the answer is not Riemann's");
    if (received.length < 4 + length) continue;
    const { ok, error = "no reason given" } = decodeReply(received.subarray(4, 4 + length));
    if (ok) return;
    throw new Error(`it refused the events: ${error}`);
  }
  throw new Error("it closed the connection without an answer");
}

async function sendUdp(events: Buffer[], host: string, port: number, signal: AbortSignal): Promise<void> {
  const datagrams: Buffer[] = [];
  for (const event of events) {
    const fits = (datagrams.at(-1)?.length ?? Infinity) + event.length <= DATAGRAM_BYTES;
    datagrams.push(fits ? Buffer.concat([datagrams.pop() as Buffer, event]) : event);
  }
  const socket = createSocket(isIPv6(host) ? "udp6" : "udp4");
  try {
    socket.connect(port, host);
    await once(socket, "connect", { signal });
    // Nothing confirms a datagram, so a late word that the port is closed changes nothing.
    socket.on("error", () => {});
    const send = promisify<Buffer>(socket.send.bind(socket));
    for (const datagram of datagrams) await send(datagram);
  } finally {
    socket.close();
  }
}

export function riemannReporter(settings: RiemannSettings): MetricReporter {
  const { host = "127.0.0.1", port = 5555, transport = "tcp", sendInterval = DEFAULT_INTERVAL_MS } = settings;
  return {
    intervalMs: sendInterval,
    async report(report, signal) {
      const events = eventsOf(report, sendInterval).map(encodeEvent);
      if (events.length === 0) return;
      await (transport === "tcp" ? sendTcp : sendUdp)(events, host, port, signal).catch((cause: unknown) => {
        throw new SkerryError(
          "unavailable",
          `Riemann at ${host}:${port} got no metrics: ${messageOf(cause)}.`,
          { cause },
        );
      });
    },
  };
}

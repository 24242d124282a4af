import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

/** A loopback TCP proxy that fails in the ways a real link does. The caller closes it. */
export async function openTcpLink(targetPort) {
  const pairs = new Set<{ near; far; silent: boolean }>();
  let cutAtReplyTo;
  const server = createServer((near) => {
    if (link.down) return void near.destroy();
    const pair = { near, far: connect(link.targetPort, "127.0.0.1"), silent: false };
    let doomed = false;
    pairs.add(pair);
    near.on("data", (data) => {
      if (cutAtReplyTo?.test(data.toString("latin1"))) [doomed, cutAtReplyTo] = [true, undefined];
      if (!pair.silent) pair.far.write(data);
    });
    pair.far.on("data", (data) => (doomed ? near.destroy() : pair.silent || near.write(data)));
    for (const [one, other] of [
      [near, pair.far],
      [pair.far, near],
    ]) {
      one.setNoDelay(true).on("error", () => {});
      one.on("close", () => pair.silent || other.end());
    }
  }).listen(0, "127.0.0.1");
  await once(server, "listening");

  const link = {
    port: server.address().port,
    /** Where new connections go. */
    targetPort,
    /** While true, new connections are closed at once. */
    down: false,
    /** Ends the open connections, and both ends learn of it. */
    cut() {
      for (const { near, far } of pairs) [near, far].forEach((socket) => socket.destroy());
      pairs.clear();
    },
    /** The open connections carry nothing from now on, and neither end learns of it. */
    silence() {
      for (const pair of pairs) pair.silent = true;
    },
    /** Lets the next request that matches through, and cuts its connection in place of the reply. */
    cutAtReplyTo(pattern) {
      cutAtReplyTo = pattern;
    },
    close() {
      link.cut();
      server.close();
    },
  };
  return link;
}

/** Such a link, closed when the running test ends. */
export async function tcpLink(targetPort) {
  const link = await openTcpLink(targetPort);
  onTestFinished(link.close);
  return link;
}

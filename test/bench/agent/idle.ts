import { execFileSync } from "node:child_process";
import { constants } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { createServer as createTlsServer } from "node:tls";
import { enrol } from "../../../device-agent/index.js";
import { enrolmentToken } from "../../../functions/fleet/enrolment.js";
import { createLogger } from "../../../functions/logger.js";
import { findProgram } from "../../../scripts/programs.js";
import { startRuntime } from "../../../stacks/local/runtime.js";
import { freePort } from "../../support/processes.js";
import type { Figure } from "../figure.js";
import { fillOutbox, gaugeReadings, launchAgent, withScratch } from "./site.js";

const MONTH_MINUTES = 31 * 24 * 60;
// IPv4 and TCP with timestamps. Each segment is charged an acknowledgement, and each connection seven packets.
const [HEADER_BYTES, SEGMENT_BYTES] = [52, 1400];

/** Three RSA certificates of about 4 KB together, as a public site sends. */
function certificates(folder) {
  const [key, cert] = ["key", "pem"].map((ending) => (n) => join(folder, `${n}.${ending}`));
  for (const n of [0, 1, 2, 3]) {
    const extensions = n === 3 ? ["subjectAltName=IP:127.0.0.1", `nsComment=${"x".repeat(1600)}`] : [];
    const request = [
      "req",
      "-x509",
      "-newkey",
      "rsa:2048",
      "-nodes",
      "-subj",
      `/CN=Bench ${n}`,
      "-keyout",
      key(n),
      "-out",
      cert(n),
    ];
    const issuer = n ? ["-CA", cert(n - 1), "-CAkey", key(n - 1)] : [];
    execFileSync(
      findProgram("openssl"),
      [...request, ...issuer, ...extensions.flatMap((e) => ["-addext", e])],
      { stdio: "pipe" },
    );
  }
  return {
    root: cert(0),
    key: readFileSync(key(3)),
    cert: [3, 2, 1].map((n) => readFileSync(cert(n))).join(""),
  };
}

async function forward(server, port, atEnd, onPair = (_near, _far) => {}) {
  server.on(server.setTicketKeys ? "secureConnection" : "connection", (near) => {
    const far = connect(port, "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ])
      from
        .setNoDelay()
        .on("error", () => to.destroy())
        .pipe(to);
    onPair(near, far);
  });
  atEnd(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}

/** Counts what each thing that an idle agent does costs over TLS, and multiplies by how often it does it. */
export function idleFigures(): Promise<Figure[]> {
  return withScratch(async (folder, atEnd) => {
    const { root, ...identity } = certificates(folder);
    const port = await freePort();
    // Every handshake is a full one, although the agent resumes sessions where a server lets it.
    const tlsPort = await forward(
      createTlsServer({ ...identity, secureOptions: constants.SSL_OP_NO_TICKET }),
      port,
      atEnd,
    );
    const connections = [];
    const meterPort = await forward(createServer(), tlsPort, atEnd, (near, far) => {
      const counter = { near, bytes: 7 * HEADER_BYTES, sendings: 0 };
      const count = ({ length }) =>
        (counter.bytes += length + 2 * HEADER_BYTES * Math.ceil(length / SEGMENT_BYTES));
      near.on("data", count).on("data", () => counter.sendings++);
      far.on("data", count);
      connections.push(counter);
    });
    const cloud = `https://127.0.0.1:${meterPort}`;
    const options = { root: folder, dataDir: join(folder, "cloud"), port, publicUrl: cloud, anyHost: true };
    const runtime = await startRuntime({ name: "bench" }, { ...options, log: createLogger(() => {}) });
    atEnd(() => runtime.close(0));
    const { token } = await enrolmentToken(runtime.cloud, { device: "site-1" });
    await enrol({ cloud: `http://127.0.0.1:${port}`, data: join(folder, ".skerry/agent") }, token);

    async function whileRunning(config, job) {
      const agent = launchAgent(folder, { cloud, ...config }, { NODE_EXTRA_CA_CERTS: root });
      await agent.waitFor(/Connected/, "stderr");
      await sleep(1000);
      return job().finally(() => agent.kill("SIGTERM"));
    }
    // A device that has sent something checks at each reconnect that the cloud still has it.
    const [reading] = gaugeReadings(1);
    for (const stream of ["readings", "events", "messages"])
      await fillOutbox(folder, [{ ...reading, type: "t", route: "r" }], stream);
    const ping = await whileRunning({ keepAliveMs: 500 }, async () => {
      const before = { ...connections.at(-1) };
      await sleep(5000);
      return (connections.at(-1).bytes - before.bytes) / (connections.at(-1).sendings - before.sendings);
    });
    connections.length = 0;
    await whileRunning({}, async () => (connections.at(-1).near.end(), sleep(2000)));
    if (connections.length !== 3)
      throw new Error(`Expected a sign-in and two sockets; got ${connections.length} connections.`);
    const [signIn, first, reconnect] = connections.map(({ bytes }) => bytes);

    // The first socket differs from the second by a heartbeat, which shared its packets. A token's renewal is as large.
    const heartbeat = first - reconnect + ping;
    const everyMinutes = [
      [ping, 5],
      [heartbeat, 60],
      [reconnect, 118],
      [signIn + heartbeat, 358],
    ];
    const bytes = everyMinutes.reduce((sum, [cost, minutes]) => sum + (cost * MONTH_MINUTES) / minutes, 0);
    return [
      ...Object.entries({ "keep-alive": ping, heartbeat, reconnect, "sign-in": signIn }).map(
        ([name, value]) => ({ name: `One ${name}`, value, unit: "bytes" }),
      ),
      {
        name: "Idle traffic with TLS and packet headers",
        value: bytes / 1e6,
        unit: "MB a month",
        target: { atMost: 10 },
      },
    ];
  });
}

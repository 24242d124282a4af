import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { join } from "node:path";
import { findProgram } from "../../../scripts/programs.js";
import { EDGE_REGIONS } from "../../../stacks/aws/lambda/rollout-traffic.js";

/** Writes a key, and a certificate that signs itself, for AWS's names and the others given. */
export function makeCertificate(folder, others) {
  const [key, cert] = [join(folder, "key.pem"), join(folder, "cert.pem")];
  const names = EDGE_REGIONS.flatMap((region) =>
    ["", "execute-api.", "s3.", "memorydb."].map((service) => `*.${service}${region}.amazonaws.com`),
  );
  const alternatives = [...names, "*.cloudfront.net", ...others].map((name) => `DNS:${name}`).join(",");
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=stand-in";
  const files = ["-keyout", key, "-out", cert, "-addext", `subjectAltName=${alternatives}`];
  execFileSync(findProgram("openssl"), [...request.split(" "), ...files], { stdio: "pipe" });
  return { key, cert };
}

/** One TLS port for every name, as the run's processes see AWS; and a plain port for each, for the test's own use. */
export async function openHosts({ key, cert }, serveSigned) {
  const [byName, closers] = [new Map(), []];
  async function listen(server, hostOf) {
    server.on("request", (request, response) => {
      if (request.headers.authorization?.startsWith("AWS4-")) serveSigned(request, response);
      else if (hostOf(request)) hostOf(request).request(request, response);
      else response.writeHead(421).end();
    });
    server.on("upgrade", (request, socket, head) => {
      socket.on("error", () => {});
      if (hostOf(request)?.upgrade) hostOf(request).upgrade(request, socket, head);
      else socket.destroy();
    });
    // As long as AWS's own, so that a frozen function's sockets outlast a slow step of a test.
    server.keepAliveTimeout = 120_000;
    await once(server.listen(0, "127.0.0.1"), "listening");
    closers.push(() => (server.close(), server.closeAllConnections()));
    return server.address().port;
  }

  const secure = https.createServer({ key: readFileSync(key), cert: readFileSync(cert) });
  return {
    tlsPort: await listen(secure, ({ headers }) => byName.get(headers.host.replace(/:\d+$/, ""))),
    async add(names, host) {
      const port = await listen(http.createServer(), () => host);
      for (const name of names) byName.set(name, { ...host, port });
      if (host.close) closers.push(host.close);
    },
    portOf: (name) => byName.get(name)?.port,
    close: () => Promise.all(closers.map((close) => close())),
  };
}

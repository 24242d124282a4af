import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { tempFolder } from "./folders.js";

/** Writes files, given by path, into a folder. */
export function folderWith(files, folder = tempFolder()) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/** A loopback server that ends with the running test. `backend` describes it as an origin. */
export async function serve(listener) {
  const server = createServer({ maxHeaderSize: 65_536 }, listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  const { port } = server.address();
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    backend: { domainName: "localhost", port, protocol: "http" },
  };
}

/** An origin that answers with its name, and keeps the requests that it got. */
export async function namedOrigin(name, headers = {}) {
  const requests = [];
  const server = await serve((incoming, response) => {
    requests.push(incoming);
    response.writeHead(200, headers).end(name);
  });
  return { ...server, requests };
}

/** One request, sent exactly as given: `fetch` would tidy the path and join repeated headers. */
export function ask(url, path = "/", headers = {}, { method = "GET", body = undefined } = {}) {
  const lines = Object.entries({ host: new URL(url).host, ...headers }).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => [name, value]),
  );
  return new Promise<any>((resolve, reject) => {
    const outgoing = request(url, { path, method, headers: lines, maxHeaderSize: 65_536 }, (incoming) => {
      const { statusCode: status, headers } = incoming;
      const cookies = Object.fromEntries(
        (headers["set-cookie"] ?? []).map((line) => line.split(";")[0].split("=")),
      );
      incoming.toArray().then((chunks) => {
        const hit = headers["x-cache"] === "Hit from cloudfront";
        resolve({ status, headers, cookies, hit, text: Buffer.concat(chunks).toString() });
      }, reject);
    });
    outgoing.on("error", reject).end(body);
  });
}

export const as = (visitor, cookies = {}) => ({
  cookie: Object.entries({ _vq: visitor, ...cookies })
    .map((pair) => pair.join("="))
    .join("; "),
});

/** A Lambda@Edge request event. Each header may have several values. */
export function edgeEvent({ uri = "/", querystring = "", headers = {}, eventType = "origin-request" } = {}) {
  const entries = Object.entries({ host: "www.example.com", ...headers }).map(([key, values]) => [
    key.toLowerCase(),
    [values].flat().map((value) => ({ key, value })),
  ]);
  const request = {
    clientIp: "203.0.113.7",
    method: "GET",
    uri,
    querystring,
    headers: Object.fromEntries(entries),
  };
  return { Records: [{ cf: { config: { eventType }, request } }] };
}

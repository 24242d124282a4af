// A request through a tunnel beside the same request sent straight to the server, with each party in its own process.
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { SKERRY, launch } from "../support/processes.js";
import { median, type Figure } from "./figure.js";

const LARGE_BYTES = 3_000_000;
const SERVER = `const large = crypto.randomBytes(${LARGE_BYTES});
const server = http.createServer((request, response) => response.end(request.url === "/large" ? large : "hello"));
server.listen(0, "127.0.0.1", () => console.log("port " + server.address().port));`;

const agent = new Agent({ keepAlive: true });

async function get(url, bytes) {
  const [response] = await once(request(url, { agent }).end(), "response");
  let received = 0;
  for await (const chunk of response) received += chunk.length;
  if (received !== bytes) throw new Error(`${url} answered ${response.statusCode} with ${received} bytes.`);
}

/** The median time of some work at each address, in alternating rounds, of which the first half warms up. */
async function timeBoth(urls, rounds, work) {
  const samples = urls.map(() => []);
  for (let round = 0; round < rounds * 2; round++) {
    for (const [i, url] of urls.entries()) {
      const startedAt = performance.now();
      await work(url);
      if (round >= rounds) samples[i].push(performance.now() - startedAt);
    }
  }
  return samples.map(median);
}

export default async function measure(): Promise<Figure[]> {
  const folder = mkdtempSync(join(tmpdir(), "skerry-tunnel-"));
  writeFileSync(join(folder, "skerry.config.ts"), 'export default { name: "bench" };');
  const programs = [];
  const env = { SKERRY_TOKEN_KEY: randomBytes(32).toString("base64url") };
  const node = (...words) =>
    programs[programs.push(launch(process.execPath, words, { env, cwd: folder })) - 1];
  try {
    const [, port] = await node("-e", SERVER).waitFor(/port (\d+)/);
    await node(SKERRY, "start", "--port", "0").waitFor(/Listening/);
    const [line] = await node(SKERRY, "tunnel", `127.0.0.1:${port}`, "--public", "--json").waitFor(/^.*\n/);
    const urls = [JSON.parse(line).url, `http://127.0.0.1:${port}/`];

    const small = await timeBoth(urls, 1000, (url) => get(url, 5));
    const many = await timeBoth(urls, 30, (url) =>
      Promise.all(Array.from({ length: 50 }, () => get(url, 5))),
    );
    const large = await timeBoth(urls, 15, (url) => get(`${url}large`, LARGE_BYTES));
    const beside = (name, unit, [value, direct]) => ({
      name,
      unit,
      value,
      peer: { name: "direct", value: direct },
    });
    return [
      beside("A small request through a tunnel", "ms", small),
      { name: "Latency that the tunnel adds", unit: "ms", value: small[0] - small[1] },
      beside(
        "Requests, 50 at a time",
        "a second",
        many.map((ms) => 50_000 / ms),
      ),
      beside(
        "A 3 MB download",
        "MB/s",
        large.map((ms) => LARGE_BYTES / 1000 / ms),
      ),
    ];
  } finally {
    agent.destroy();
    await Promise.all(programs.map((program) => program.kill()));
    rmSync(folder, { recursive: true, force: true });
  }
}

import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { expect, onTestFinished, vi } from "vitest";
import { startApp } from "./stack.js";

/** The two ways in which a tunnel answers. */
export const MODES = [
  ["under AWS's rules", { isStreaming: false }],
  ["self-hosted", { isStreaming: true }],
] as const;

/** An app, a client that serves "kiosk", and `visit`, a fetch with a token that may enter. */
export async function startTunnel(handler, { config, options, ...runtime }: any = {}) {
  const app = await startApp(config, runtime);
  const client = await app.client();
  const tunnel = await client.serve("kiosk", handler, options);
  const authorization = `Bearer ${await app.token(["tunnel:kiosk"], { subject: "visitor" })}`;
  const visit = (path = "", init: any = {}) =>
    fetch(tunnel.url + path, { redirect: "manual", ...init, headers: { authorization, ...init.headers } });
  return { app, client, tunnel, url: tunnel.url, authorization, visit };
}

export const lineOf = async (answer) => `${(await answer).status} ${await (await answer).text()}`;

/** A request to loopback with any Host and repeated headers, neither of which fetch can send. */
export async function rawRequest(url, headers = {}, method = "GET") {
  const { host, port, pathname: path, search } = new URL(url);
  const sent = request({
    host: "127.0.0.1",
    port,
    path: path + search,
    method,
    headers: { host, ...headers },
  });
  const [response] = await once(sent.end(), "response");
  return {
    status: response.statusCode,
    headers: response.headers,
    text: (await response.toArray()).join(""),
  };
}

const digestOf = (bytes) => createHash("sha256").update(new Uint8Array(bytes)).digest("hex");

/** A busy machine can take longer over megabytes than AWS allows. A request that is stuck still ends the test. */
export function withoutDeadlines() {
  const real = setTimeout;
  vi.stubGlobal("setTimeout", (action, ms, ...rest) =>
    real(action, ms === 25_000 || ms === 29_000 ? 3_600_000 : ms, ...rest),
  );
  onTestFinished(() => void vi.unstubAllGlobals());
}

/**
 * Has 50 requests in flight at once, of which `large` carry 3 MB both ways and the others up to 100 KB.
 * The handler answers none until it has them all, and must see each once.
 */
export async function expectHeavyTraffic(
  client,
  { large = 2, inFlight = 50, reach = (url, _i) => url } = {},
) {
  withoutDeadlines();
  const seen = [];
  let release;
  const allThere = new Promise((resolve) => (release = resolve));
  const echo = async (request) => {
    if (seen.push(Number(new URL(request.url).search.slice(1))) === inFlight) release();
    await allThere;
    return new Response(await request.arrayBuffer());
  };
  const { url } = await client.serve("heavy", echo, { public: true });
  const numbers = Array.from({ length: 50 }, (_, i) => i);
  await Promise.all(
    numbers.map(async (i) => {
      const body = randomBytes(i < large ? 3_000_000 : i * 2000);
      const response = await fetch(`${reach(url, i)}?${i}`, { method: "POST", body });
      expect(response.ok ? digestOf(await response.arrayBuffer()) : await lineOf(response)).toBe(
        digestOf(body),
      );
    }),
  );
  expect(seen.toSorted((a, b) => a - b)).toEqual(numbers);
}

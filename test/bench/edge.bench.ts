import { randomUUID } from "node:crypto";
import { GrowthBookClient } from "@growthbook/growthbook";
import { viewerRequestHandler } from "../../dist/functions/edge/viewer-request.js";
import { shareEnding, survey } from "../shared/rollout/simulation.js";
import { median, type Figure } from "./figure.js";

const deployed = {
  appName: "bench",
  site: {
    versions: { blue: { dir: "blue" }, green: { dir: "green" }, next: { dir: "next" } },
    experiments: [{ name: "layout", variants: { blue: 50, green: 50 } }],
    canaries: [{ version: "next", weight: 10 }],
  },
  builds: Object.fromEntries(["blue", "green", "next"].map((id) => [id, { id, pages: ["/index.html"] }])),
};

/** Parsed from JSON, as Lambda hands it over. */
function eventWith(cookie) {
  const lines = {
    host: "www.example.com",
    "user-agent": "Mozilla/5.0",
    accept: "text/html",
    "sec-fetch-dest": "document",
    cookie,
  };
  const headers = Object.fromEntries(Object.entries(lines).map(([key, value]) => [key, [{ key, value }]]));
  const request = {
    clientIp: "203.0.113.7",
    method: "GET",
    uri: "/pricing",
    querystring: "ref=mail",
    headers,
  };
  return JSON.parse(JSON.stringify({ Records: [{ cf: { request } }] }));
}

async function decisions(): Promise<Figure[]> {
  const freshness = { ttlMs: 10_000, waitMs: 1500 };
  const handler = viewerRequestHandler(deployed, {
    weights: { read: async () => undefined },
    log: console,
    freshness,
  });
  const growthBook = new GrowthBookClient();
  const experiment = { key: "layout", variations: ["blue", "green"], weights: [0.5, 0.5], hashVersion: 2 };
  const samples = { returning: [], new: [], peer: [] };

  // Short rounds take turns, so that all meet the same noise. Each request is a fresh object.
  for (let round = 0; round < 301; round++) {
    const ids = JSON.parse(JSON.stringify(Array.from({ length: 500 }, () => randomUUID())));
    const cookies = {
      returning: (id) => `theme=dark; _vq=${id}; skerry-page=blue:layout`,
      new: () => "theme=dark",
    };
    for (const [kind, cookieFor] of Object.entries(cookies)) {
      const events = ids.map((id) => eventWith(cookieFor(id)));
      const start = performance.now();
      for (const event of events) await handler(event);
      samples[kind].push(((performance.now() - start) * 1000) / ids.length);
    }
    const users = ids.map((id) => ({ attributes: { id } }));
    let assigned = 0;
    const start = performance.now();
    for (const user of users)
      assigned += Number(growthBook.runInlineExperiment(experiment, user).inExperiment);
    samples.peer.push(((performance.now() - start) * 1000) / ids.length);
    if (assigned !== ids.length) throw new Error("GrowthBook did not assign every visitor.");
  }
  const peer = { name: "GrowthBook's runInlineExperiment", value: median(samples.peer) };
  return ["returning", "new"].map((kind) => ({
    name: `viewer-request, ${kind} visitor`,
    value: median(samples[kind]),
    unit: "µs",
    peer,
    target: { atMost: 4 },
  }));
}

function rollouts(): Figure[] {
  const percent = (name, more?): Figure => ({
    name: `rolled back, of 6,000 simulated rollouts: ${name}`,
    value: 100 * shareEnding("rolled-back", survey(500, more).flat()),
    unit: "%",
  });
  return [
    { ...percent("healthy"), target: { atMost: 1 } },
    percent("healthy, each error retried to make 3", () => ({ burst: 3 })),
    percent("healthy, each error retried to make 10", () => ({ burst: 10 })),
    percent("4 points more errors", (errorRate) => ({ canaryRate: errorRate + 0.04 })),
    percent("one request in five fails", () => ({ canaryRate: 0.2 })),
  ];
}

export default async function measure(): Promise<Figure[]> {
  return [...(await decisions()), ...rollouts()];
}

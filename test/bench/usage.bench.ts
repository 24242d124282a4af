import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connect } from "../../client-sdk/node.js";
import { createLogger } from "../../functions/logger.js";
import { startRuntime } from "../../stacks/local/runtime.js";
import type { Figure } from "./figure.js";

const [MESSAGES, SUBSCRIBERS] = [1000, 10];

/** Counts the calls of an object's methods from now on. */
function counter(target, methods: string[]) {
  const tally = { calls: 0 };
  for (const method of methods) {
    const original = target[method].bind(target);
    target[method] = (...args) => (tally.calls++, original(...args));
  }
  return tally;
}

/** What AWS would bill for a thousand messages. */
export default async function (): Promise<Figure[]> {
  const dataDir = mkdtempSync(join(tmpdir(), "skerry-bench-"));
  const app = {
    name: "bench",
    services: { bench: { echo: (input) => input } },
    limits: { heartbeatMs: 500_000 },
  };
  const runtime = await startRuntime(app, { root: dataDir, dataDir, port: 0, log: createLogger(() => {}) });
  const { access, store, push, invoker } = runtime.cloud;
  const token = await access.issue({ subject: "bench", permissions: ["*"] });
  const [sender, ...readers] = await Promise.all(
    Array.from({ length: SUBSCRIBERS + 1 }, () => connect({ url: runtime.relayUrl, token })),
  );
  await Promise.all(readers.map((reader) => reader.stream("bench").subscribe(() => {})));
  const tallies = {
    invocations: counter(invoker, ["run"]),
    "store commands": counter(store, Object.keys(store)),
    pushes: counter(push, ["send"]),
  };
  const loads = {
    calls: () => sender.call("bench.echo", { volume: 6848.5 }),
    [`appends with ${SUBSCRIBERS} subscribers`]: () => sender.stream("bench").append({ volume: 6848.5 }),
  };

  const figures: Figure[] = [];
  for (const [name, send] of Object.entries(loads)) {
    for (const together of [1, 50]) {
      for (const tally of Object.values(tallies)) tally.calls = 0;
      for (let sent = 0; sent < MESSAGES; sent += together)
        await Promise.all(Array.from({ length: together }, send));
      for (const [unit, { calls }] of Object.entries(tallies))
        figures.push({ name: `1,000 ${name}, ${together} at a time`, value: calls, unit });
    }
  }
  await Promise.all([sender, ...readers].map((client) => client.close()));
  await runtime.close(0);
  rmSync(dataDir, { recursive: true, force: true });
  return figures;
}

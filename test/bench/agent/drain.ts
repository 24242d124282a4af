import { readFileSync } from "node:fs";
import type { Figure } from "../figure.js";
import { fillOutbox, gaugeReadings, launchAgent, startSite, withScratch } from "./site.js";

/** Times a backlog from the agent's connecting until the cloud has verified and stored the last reading. */
export function drainFigures(count): Promise<Figure[]> {
  return withScratch(async (folder, atEnd) => {
    await fillOutbox(folder, gaugeReadings(count));
    const site = await startSite(folder, atEnd);
    const agent = launchAgent(folder, { cloud: site.url });
    atEnd(() => agent.kill());
    await agent.waitFor(/Connected/, "stderr");
    const began = performance.now();
    await site.received(count);
    const seconds = (performance.now() - began) / 1000;

    const backlog = `a backlog of ${count.toLocaleString("en-US")}`;
    const rate = {
      name: `Draining ${backlog}`,
      value: count / seconds,
      unit: "readings/s",
      target: { atLeast: 20_000 },
    };
    if (process.platform !== "linux") return [rate];
    const peakKiB = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${agent.child.pid}/status`, "utf8"))[1]);
    const memory = {
      name: `Agent's peak resident memory, ${backlog}`,
      value: (peakKiB * 1024) / 1e6,
      unit: "MB",
    };
    return [rate, { ...memory, target: { atMost: 150 } }];
  });
}

import { readFileSync } from "node:fs";
import { launch } from "../support/processes.js";
import { withScratch } from "./agent/site.js";
import { script, startServer } from "./documents/servers.js";
import { median, type Figure } from "./figure.js";

/** User and system time of all of a process's threads, so that compaction counts. Linux has it in hundredths. */
function cpuMs(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, "utf8").replace(/.*\) /, "").split(" ");
  return (Number(fields[11]) + Number(fields[12])) * 10;
}

const measure = (product) =>
  withScratch(async (folder, atEnd) => {
    const { server, relayUrl, token } = await startServer(product, folder, atEnd);
    const typists = launch(process.execPath, [script("typists.js"), product, relayUrl, token]);
    atEnd(() => typists.kill());
    await typists.waitFor(/typing\n/);
    const spell = async () => {
      const before = cpuMs(server.child.pid);
      typists.stdout = "";
      const { edits, times } = JSON.parse((await typists.waitFor(/\{.*\}\n/))[0]);
      const slow = times.toSorted((a, b) => a - b)[Math.floor(times.length * 0.95)];
      return { usual: median(times), slow, cpu: (cpuMs(server.child.pid) - before) / edits };
    };
    return { ...(await spell()), laterCpu: (await spell()).cpu };
  });

export default async function (): Promise<Figure[]> {
  const [ours, theirs, bare] = [await measure("skerry"), await measure("peer"), await measure("bare")];
  const figure = (name, key, atMost?, of = ours) => ({
    name,
    value: of[key],
    unit: "ms",
    peer: { name: "automerge-repo's server", value: theirs[key] },
    target: atMost && { atMost },
  });
  return [
    figure("Edit to peer with ten typing, median", "usual", 1 / 5),
    figure("Edit to peer, 95th percentile", "slow"),
    figure("Server CPU per edit", "cpu", 1 / 10),
    figure("Server CPU per edit, as the typing goes on", "laterCpu", 1 / 10),
    figure("CPU per edit of a server that only syncs and sends", "cpu", undefined, bare),
    figure("The same, as the typing goes on", "laterCpu", undefined, bare),
  ];
}

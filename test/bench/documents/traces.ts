/** Replays recorded editing sessions through the relay, and checks what a late joiner gets. */
import { existsSync, readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { Automerge, openDocuments } from "../../../client-sdk/documents/node.js";
import { connect } from "../../../client-sdk/node.js";
import type { Figure } from "../figure.js";

// A change for each keystroke would cost minutes of Automerge's time alone, and show no more.
const EDITS_PER_CHANGE = 1000;

const apply = (patches) => (doc) => {
  for (const [at, deleted, text] of patches) Automerge.splice(doc, ["text"], at, deleted, text);
};

/** Joins transactions that follow one another, by one writer and with nothing branching off between. */
function toRuns(txns) {
  const runs = [];
  const runOf = [];
  txns.forEach(({ agent = 0, parents, patches }, i) => {
    parents ??= i ? [i - 1] : [];
    const last = parents.length === 1 && (txns[parents[0]].numChildren ?? 1) === 1 && runOf[parents[0]];
    const continues = last && last.agent === agent && last.patches.length < EDITS_PER_CHANGE;
    if (continues) last.patches.push(...patches);
    else runs.push({ agent, parents: parents.map((parent) => runOf[parent]), patches: [...patches] });
    runOf[i] = continues ? last : runs.at(-1);
  });
  return runs;
}

async function replay(trace, open) {
  const writers = await Promise.all(Array.from({ length: trace.numAgents ?? 1 }, open));
  const first = await writers[0].create({ text: "" });
  await writers[0].saved(first);
  const start = first.heads();
  const handles = await Promise.all(writers.map((docs) => docs.open(first.url)));
  for (const run of toRuns(trace.txns)) {
    const handle = handles[run.agent];
    // Each edit is made on exactly what its author saw, which has to arrive through the relay first.
    for (const { hashes } of run.parents)
      while (!Automerge.hasHeads(handle.doc(), hashes))
        await new Promise((resolve) => handle.once("heads-changed", resolve));
    const seen = run.parents.length ? run.parents.flatMap(({ heads }) => heads) : start;
    run.heads = handle.changeAt(seen, apply(run.patches));
    run.hashes = [handle.metadata(run.heads[0]).hash];
    await writers[run.agent].saved(handle);
  }
  return first.url;
}

export async function replayTraces({ relayUrl: url, token }, atEnd): Promise<Figure[]> {
  async function open() {
    const client = await connect({ url, token });
    const docs = await openDocuments({ client });
    atEnd(async () => (await docs.close(), client.close()));
    return docs;
  }
  const figures = [];
  for (const name of ["automerge-paper", "friendsforever"]) {
    const file = new URL(`../../../../shared/data/${name}.json.gz`, import.meta.url);
    if (!existsSync(file)) {
      console.error(`Skipped the trace ${name}: the outside test data is absent.`);
      continue;
    }
    const trace = JSON.parse(String(gunzipSync(readFileSync(file))));
    const id = await replay(trace, open);
    const late = await open();
    const began = performance.now();
    const handle = await late.open(id);
    const value = performance.now() - began;
    if (handle.doc().text !== trace.endContent)
      throw new Error(`A late joiner got another text than ${name}'s.`);
    const saved = Automerge.save(handle.doc());
    const loading = performance.now();
    Automerge.load(saved);
    const peer = { name: "Automerge.load of its save", value: performance.now() - loading };
    figures.push({ name: `A late joiner gets the exact text of ${name}`, value, unit: "ms", peer });
  }
  return figures;
}

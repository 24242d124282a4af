/** Replays recorded editing sessions through the relay, and checks what a late joiner gets. */
import { decodeHeads, encodeHeads } from "@automerge/automerge-repo";
import { EventEmitter, once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { Automerge, openDocuments } from "../../../client-sdk/documents/node.js";
import { connect } from "../../../client-sdk/node.js";
import { readChanges } from "../../../shared/crdt/changes.js";
import { median, type Figure } from "../figure.js";

// A change for each keystroke would cost minutes of Automerge's time alone, and show no more.
const EDITS_PER_CHANGE = 1000;
const LATE_JOINERS = 5;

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

/**
 * Keeps from a client each change that its writer had not seen yet. The writer then types into the very text that
 * it had before it, where `changeAt` would have to rebuild that text for each edit.
 */
function holdBack(client) {
  const due = new Set();
  const news = new EventEmitter();
  const isDue = ({ changes = "" }) =>
    readChanges(Buffer.from(changes, "base64"), () => {}).every(({ hash }) => due.has(hash));
  const stream = client.stream.bind(client);
  client.stream = (name) => ({
    subscribe: (listener, options) =>
      stream(name).subscribe(function take(entry) {
        return isDue(entry.value) ? listener(entry) : once(news, "due").then(() => take(entry));
      }, options),
  });
  return (hash) => (due.add(hash), news.emit("due"));
}

async function replay(trace, open) {
  const writers = await Promise.all(Array.from({ length: trace.numAgents ?? 1 }, open));
  const lets = writers.map(({ client }) => holdBack(client));
  const first = await writers[0].docs.create({ text: "" });
  await writers[0].docs.saved(first);
  for (const { hash } of Automerge.getChangesMetaSince(first.doc(), []))
    for (const letIn of lets) letIn(hash);
  const start = { hash: Automerge.getHeads(first.doc())[0] };
  const handles = await Promise.all(writers.map(({ docs }) => docs.open(first.url)));

  for (const run of toRuns(trace.txns)) {
    const { agent, parents, patches } = run;
    const handle = handles[agent];
    for (const past = [...parents]; past.length > 0;) {
      const earlier = past.pop();
      if (earlier.seenBy.has(agent)) continue;
      earlier.seenBy.add(agent);
      lets[agent](earlier.hash);
      past.push(...earlier.parents);
    }
    const seen = (parents.length ? parents : [start]).map(({ hash }) => hash);
    while (!Automerge.hasHeads(handle.doc(), seen))
      await new Promise((resolve) => handle.once("heads-changed", resolve));
    // After a compaction a client may have read ahead.
    const isAhead = Automerge.getHeads(handle.doc()).some((hash) => !seen.includes(hash));
    const heads = isAhead
      ? handle.changeAt(encodeHeads(seen), apply(patches))
      : (handle.change(apply(patches)), handle.heads());
    Object.assign(run, { hash: decodeHeads(heads)[0], seenBy: new Set() });
    await writers[agent].docs.saved(handle);
  }
  return first.url;
}

async function timed(job) {
  const began = performance.now();
  await job();
  return performance.now() - began;
}

export async function replayTraces({ relayUrl: url, token }, atEnd): Promise<Figure[]> {
  async function open() {
    const client = await connect({ url, token });
    const docs = await openDocuments({ client });
    atEnd(async () => (await docs.close(), client.close()));
    return { client, docs };
  }
  const figures = [];
  for (const name of ["automerge-paper", "friendsforever"]) {
    const file = new URL(`../../../../shared/data/${name}.json.gz`, import.meta.url);
    if (!existsSync(file)) {
      console.error(`Skipped the trace ${name}: the outside test data is absent.`);
      continue;
    }
    const trace = JSON.parse(String(gunzipSync(readFileSync(file))));
    let id;
    const replayMs = await timed(async () => (id = await replay(trace, open)));
    figures.push({ name: `Replaying ${name}`, value: replayMs / 1000, unit: "s" });

    const [opens, loads] = [[], []];
    for (let round = 0; round < LATE_JOINERS; round++) {
      const { docs } = await open();
      opens.push(await timed(() => docs.open(id)));
      const doc = docs.find(id).doc();
      if (doc.text !== trace.endContent) throw new Error(`A late joiner got another text than ${name}'s.`);
      const saved = Automerge.save(doc);
      loads.push(await timed(() => Automerge.load(saved)));
      await docs.close();
    }
    const peer = { name: "Automerge.load of its save", value: median(loads) };
    figures.push(
      // It may come before the log's last compaction.
      { name: `The first late joiner opens ${name}`, value: opens[0], unit: "ms", peer },
      { name: `The median late joiner opens ${name}`, value: median(opens), unit: "ms", peer },
    );
  }
  return figures;
}

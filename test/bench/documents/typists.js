// Ten clients type into one text. Prints "typing" after the warm-up, then a line for each spell: its edits, and
// each one's time to each other client.
import { EventEmitter, once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";

const [product, url, token] = process.argv.slice(2);
const [CLIENTS, GAP_MS, WARM_UP, SPELLS] = [10, 250, 8, [88, 176]];

const products = {
  async skerry() {
    const { connect } = await import("../../../dist/client-sdk/node.js");
    const { Automerge, openDocuments } = await import("../../../dist/client-sdk/documents/node.js");
    const all = await Promise.all(
      Array.from({ length: CLIENTS }, async () => openDocuments({ client: await connect({ url, token }) })),
    );
    const first = await all[0].create({ notes: "" });
    await all[0].saved(first);
    return { Automerge, handles: await Promise.all(all.map((docs) => docs.open(first.url))) };
  },
  async peer() {
    const Automerge = await import("@automerge/automerge");
    const { Repo } = await import("@automerge/automerge-repo");
    const { WebSocketClientAdapter } = await import("@automerge/automerge-repo-network-websocket");
    const all = Array.from(
      { length: CLIENTS },
      () => new Repo({ network: [new WebSocketClientAdapter(url)] }),
    );
    const first = all[0].create({ notes: "" });
    await sleep(2000);
    return { Automerge, handles: await Promise.all(all.map((repo) => repo.find(first.url))) };
  },
  /** No CRDT: a keystroke travels as a message about as long as a change. */
  async bare() {
    const { WebSocket } = await import("ws");
    const open = async () => {
      const [socket, handle] = [new WebSocket(url), new EventEmitter()];
      socket.on("message", (data) => handle.emit("change", { patches: [{ value: String(data)[0] }] }));
      await once(socket, "open");
      return Object.assign(handle, { change: (edit) => socket.send(edit({ notes: "" }).padEnd(200)) });
    };
    const handles = await Promise.all(Array.from({ length: CLIENTS }, open));
    return { Automerge: { splice: (...args) => args.at(-1) }, handles };
  },
};

const { Automerge, handles } = await products[product]();
// Each keystroke is a character of its own, which names its author and its time.
const typed = new Map();
let times = [];

for (const handle of handles) {
  handle.on("change", ({ patches }) => {
    for (const key of patches.flatMap(({ value = "" }) => [...value]))
      if (typed.get(key).handle !== handle) times.push(performance.now() - typed.get(key).at);
  });
}

async function type(keystrokes) {
  times = [];
  const began = performance.now();
  const typist = async (handle, seat) => {
    for (let n = 0; n < keystrokes; n++) {
      // The golden ratio scatters the keystrokes alike in every run.
      await sleep(
        Math.max(0, began + (n + (((n * CLIENTS + seat) ** 2 * 0.618034) % 1)) * GAP_MS - performance.now()),
      );
      const key = String.fromCharCode(0x4e00 + typed.size);
      typed.set(key, { handle, at: performance.now() });
      handle.change((doc) => Automerge.splice(doc, ["notes"], doc.notes.length, 0, key));
    }
  };
  await Promise.all(handles.map(typist));
  while (times.length < keystrokes * CLIENTS * (CLIENTS - 1)) await sleep(10);
}

await type(WARM_UP);
console.log("typing");
for (const keystrokes of SPELLS) {
  await type(keystrokes);
  console.log(JSON.stringify({ edits: keystrokes * CLIENTS, times: times.map((ms) => +ms.toFixed(2)) }));
}

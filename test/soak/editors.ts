import { connect } from "../../client-sdk/node.js";
import { pause, until } from "./pace.js";
import { attempt } from "./user.js";

export const DOCUMENT = "document";

const entriesOf = (handle) =>
  handle.doc().items.map((item, offset) => {
    const [by, n] = item.split("#");
    return { offset, by, n: Number(n) };
  });

/** `open` gives up after five seconds offline, which chaos can cause. */
async function open(docs, id) {
  let handle;
  await until("the document to open", async () => (handle = await docs.open(id)));
  return handle;
}

/** Editors who add to one list in a shared document. An edit counts as acknowledged once `saved` resolves. */
export async function startEditors(count, { cloud, history, onClose }) {
  const { openDocuments } = await import("../../client-sdk/documents/node.js");
  async function openReplica() {
    const link = await cloud.openLink();
    const client = await connect({ url: link.relayUrl, token: cloud.token, onLost() {} });
    const docs = await openDocuments({ client });
    onClose(async () => (await docs.close(), client.close()));
    return { link, docs };
  }
  const replicas = await Promise.all(Array.from({ length: count }, openReplica));
  const first = await replicas[0].docs.create({ items: [] });
  await replicas[0].docs.saved(first);
  const handles = await Promise.all(replicas.map(({ docs }) => open(docs, first.documentId)));

  let [isWorking, finished] = [true, 0];
  handles.forEach(async (handle, index) => {
    const [by, saves] = [`editor-${index}`, []];
    for (let n = 0; isWorking; n++, await pause(200)) {
      const edit = () => (
        handle.change(({ items }) => items.push(`${by}#${n}`)),
        replicas[index].docs.saved(handle)
      );
      saves.push(attempt(history.writes, { stream: DOCUMENT, by, n, order: "sent" }, edit));
      await saves.at(-5);
    }
    await Promise.all(saves);
    finished++;
  });

  return {
    links: replicas.map(({ link }) => link),
    /** Stops editing, lets the replicas meet, and notes what each has and what a newcomer gets. */
    async finish() {
      isWorking = false;
      await until("the editors' last saves", () => finished === count);
      const newcomer = await open((await openReplica()).docs, first.documentId);
      const isAlike = (handle) => handle.doc().items.length === newcomer.doc().items.length;
      await until("the editors to have one document", () => handles.every(isAlike));
      history.final[DOCUMENT] = entriesOf(newcomer);
      handles.forEach((handle, index) =>
        history.views.push({ reader: `editor-${index}`, stream: DOCUMENT, events: entriesOf(handle) }),
      );
    },
  };
}

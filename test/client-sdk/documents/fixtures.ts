import { onTestFinished } from "vitest";
import { Automerge as A, openDocuments } from "../../../client-sdk/documents/node.js";
import { compact } from "../../../functions/documents/compaction.js";
import { fold } from "../../../shared/crdt/snapshot.js";
import { relayAt } from "../../support/stack.js";
import { tcpLink } from "../../support/tcp-link.js";

/** Documents that are closed when the running test ends, with the errors that they report. */
export async function openDocs(options = {}) {
  const errors = [];
  const docs = await openDocuments({ onError: (error) => errors.push(error), ...options });
  onTestFinished(() => docs.close());
  return Object.assign(docs, { errors });
}

/** Documents with a client of their own, by default with every permission. */
export async function docsOn(app, { permissions = ["*"], subject = "tester", ...options } = {}) {
  const client = await app.client({ token: await app.token(permissions, { subject }) });
  return Object.assign(await openDocs({ client, ...options }), { client });
}

/** Documents whose link to the app can be taken away. */
export async function docsOverLink(app, options = {}) {
  const link = await tcpLink(app.port);
  const client = await app.client({ url: relayAt(link.port) });
  const docs = await openDocs({ client, ...options });
  const become = (state) =>
    new Promise((resolve) => (client.state === state ? resolve(state) : client.one("state", resolve)));
  return Object.assign(docs, {
    client,
    link,
    goOffline: () => ((link.down = true), link.cut(), become("connecting")),
    goOnline: () => ((link.down = false), client.session.nudge(), become("online")),
  });
}

export const type = (handle, text, at = handle.doc().notes.length) =>
  handle.change((doc) => A.splice(doc, ["notes"], at, 0, text));

/** Runs the compaction function now, in this thread. */
export const compactNow = (app, id, ports = {}) =>
  compact({ ...app.cloud, fold, ...ports }, { id, isUrgent: true });

export async function logOf(app, id) {
  const { entries } = await app.cloud.store.read(`documents/${id}`, 0, { maxEntries: 1e5 });
  return entries.map(({ value }) => JSON.parse(value));
}

export const appendChunk = (client, id, bytes) =>
  client.call("skerry.documents.append", { id, changes: Buffer.from(bytes).toString("base64") });

/** A change to `notes` with a right checksum, after `spoil` has had its way with it. */
export function forged(doc, spoil) {
  const changed = A.change(A.clone(doc), (draft) => A.splice(draft, ["notes"], 1, 1, "XY"));
  const { hash: _hash, ...change } = A.decodeChange(A.getLastLocalChange(changed));
  spoil(change);
  return A.encodeChange(change);
}

// Writes, copies and reads a browser's document storage.
import { openDocuments } from "skerry/documents";
import { client } from "skerry/testing";

const NAME = "notes";
const settled = (request) =>
  new Promise((resolve, reject) =>
    Object.assign(request, {
      onsuccess: () => resolve(request.result),
      onerror: () => reject(request.error),
    }),
  );

client.handle("write", async ([notes]) => {
  const docs = await openDocuments({ storage: NAME });
  const handle = await docs.create({ text: "", tanks: [] });
  await docs.flush();
  handle.change((doc) => Object.assign(doc, notes));
  await docs.close();
  return handle.documentId;
});

client.handle("read", ([id]) =>
  openDocuments({ storage: NAME }).then(
    async (docs) => [structuredClone((await docs.open(id)).doc()), await docs.close()][0],
    ({ code }) => code,
  ),
);

// These two know IndexedDB, and nothing of what Skerry keeps in it.
client.handle("dump", async () => {
  const database = await settled(indexedDB.open(NAME));
  const stores = [...database.objectStoreNames].map(async (name) => {
    const store = database.transaction(name).objectStore(name);
    const indexes = [...store.indexNames].map((index) => [index, store.index(index).keyPath]);
    const [keys, values] = await Promise.all([store.getAllKeys(), store.getAll()].map(settled));
    return { name, keyPath: store.keyPath, autoIncrement: store.autoIncrement, indexes, keys, values };
  });
  const dump = { version: database.version, stores: await Promise.all(stores) };
  database.close();
  return JSON.stringify(dump, (_, value) =>
    value instanceof Uint8Array ? { base64: btoa(String.fromCharCode(...value)) } : value,
  );
});

client.handle("restore", async ([text]) => {
  const { version, stores } = JSON.parse(text, (_, value) =>
    value?.base64 ? Uint8Array.from(atob(value.base64), (c) => c.charCodeAt(0)) : value,
  );
  await settled(indexedDB.deleteDatabase(NAME));
  const request = indexedDB.open(NAME, version);
  request.onupgradeneeded = () => {
    for (const { name, keyPath, autoIncrement, indexes, keys, values } of stores) {
      const store = request.result.createObjectStore(name, { keyPath, autoIncrement });
      for (const [index, path] of indexes) store.createIndex(index, path);
      values.forEach((value, i) => store.put(value, keyPath ? undefined : keys[i]));
    }
  };
  (await settled(request)).close();
});

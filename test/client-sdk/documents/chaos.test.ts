import fc from "fast-check";
import { expect, test } from "vitest";
import { tempFolder } from "../../support/folders.js";
import { startApp } from "../../support/stack.js";
import { compactNow, docsOn, logOf, type } from "./fixtures.js";

const CLIENTS = 5;
const client = fc.nat(CLIENTS - 1);
const step = fc.oneof(
  { weight: 12, arbitrary: fc.record({ act: fc.constant("type"), client, at: fc.nat() }) },
  { weight: 3, arbitrary: fc.record({ act: fc.constant("save"), client }) },
  { weight: 2, arbitrary: fc.record({ act: fc.constantFrom("compact", "restartClient"), client }) },
  { weight: 1, arbitrary: fc.record({ act: fc.constant("restartRelay"), client }) },
);

/** Each keystroke is a character of its own, so that a lost or doubled one shows. */
async function play(chaosSeed, steps) {
  const config = { limits: { heartbeatMs: 500 } };
  let app = await startApp(config, { chaosSeed });
  const folders = Array.from({ length: CLIENTS }, tempFolder);
  const all = await Promise.all(folders.map((storage) => docsOn(app, { storage })));
  const id = (await all[0].create({ notes: "" })).documentId;
  await all[0].saved(id);
  await Promise.all(all.map((docs) => docs.open(id)));
  const [typed, errors] = [[], []];
  const stop = async (docs) => {
    // The client goes first, so that what is unsent stays so.
    await docs.client.close();
    await docs.close();
    errors.push(...docs.errors);
  };

  const acts = {
    type(i, at) {
      const handle = all[i].find(id);
      typed.push(String.fromCharCode(0x4e00 + typed.length));
      type(handle, typed.at(-1), at % (handle.doc().notes.length + 1));
    },
    save: (i) => all[i].saved(id),
    compact: () => compactNow(app, id),
    restartClient: async (i) => (await stop(all[i]), (all[i] = await docsOn(app, { storage: folders[i] }))),
    async restartRelay() {
      await app.runtime.close(0);
      app = await startApp(config, { chaosSeed, dataDir: app.dataDir, port: app.port });
    },
  };
  const always = ["compact", "restartClient", "restartRelay"].map((act) => ({ act, client: 0 }));
  for (const { act, client, at } of steps.toSpliced(steps.length / 2, 0, ...always))
    await acts[act](client, at);

  const texts = () => all.map((docs) => docs.find(id).doc().notes);
  await expect.poll(() => texts().map((text) => [...text].sort())).toEqual(Array(CLIENTS).fill(typed));
  const late = await (await docsOn(app)).open(id);
  expect(texts()).toEqual(Array(CLIENTS).fill(late.doc().notes));
  expect(await logOf(app, id)).toContainEqual(expect.objectContaining({ more: 0 }));
  await Promise.all(all.map(stop));
  expect(errors).toEqual([]);
}

test("five clients converge under chaos, with restarts and compaction", { timeout: 180_000 }, async () => {
  const steps = fc.array(step, { minLength: 50, maxLength: 60 });
  const property = fc.asyncProperty(fc.nat().map(String), steps, play);
  await fc.assert(property, { seed: 11, numRuns: 3, endOnFailure: true });
});

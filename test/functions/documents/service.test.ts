import { join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { openDocs, type } from "../../client-sdk/documents/fixtures.js";
import { appFolder } from "../../support/apps.js";
import { root } from "../../support/folders.js";
import { openClient, startSkerry } from "../../support/stack.js";

const CONFIG = `
import { defineApp } from "skerry";
import { Automerge, documentsOf } from "skerry/documents/service";
const jobs = {
  open: (notes, call) => documentsOf(call).create({ notes }, { by: "dispatch" }),
  site: (name, call) => documentsOf(call).named(name, { notes: "" }),
  read: (id, call) => documentsOf(call).read(id),
  sign: (id, call) => documentsOf(call).change(id, (job) => Automerge.splice(job, ["notes"], 0, 0, "Done: ")),
};
const authenticate = () => ({ subject: "page", permissions: ["call:jobs.*"] });
export default defineApp({ name: "test", authenticate, limits: { callTimeoutMs: 28_000 }, services: { jobs } });`;

test("services create, read and change documents for a caller who has no permission for them", async () => {
  const folder = appFolder({ "skerry.config.ts": CONFIG });
  const { url, relayUrl, token } = await startSkerry(["dev", folder, "--port", "0"]);
  const signedIn = await fetch(`${url}/_skerry/token`, { method: "POST", headers: { origin: url } });
  const caller = await openClient({ url: relayUrl, token: (await signedIn.json()).token });
  const docs = await openDocs({ client: await openClient({ url: relayUrl, token }) });

  const id = await caller.call("jobs.open", "valve");
  const handle = await docs.open(id);
  expect(docs.metadatas(id)).toMatchObject([{ by: "dispatch" }]);
  type(handle, " 3");
  await docs.saved(handle);
  expect(await caller.call("jobs.sign", id)).toEqual({ notes: "Done: valve 3" });
  await expect.poll(() => handle.doc().notes).toBe("Done: valve 3");

  const site = await caller.call("jobs.site", "sites/north");
  type(await docs.named("sites/north", { notes: "" }), "gate code");
  await docs.saved(site);
  expect(await caller.call("jobs.read", site)).toEqual({ notes: "gate code" });
  const unsent = await openDocs();
  await expect(caller.call("jobs.read", (await unsent.create()).url)).rejects.toMatchObject({
    code: "not_found",
  });
});

test.for([
  ["functions/features.ts", false],
  ["functions/index.ts", false],
  ["stacks/local/runtime.ts", false],
  ["client-sdk/index.ts", false],
  ["functions/documents/index.ts", true],
])("whether %s loads Automerge is %s", async ([entry, expected]) => {
  const options = { bundle: true, write: false, metafile: true, packages: "external", format: "esm" };
  const { metafile } = await build({ entryPoints: [join(root, entry)], platform: "node", ...options });
  const imports = Object.values(metafile.inputs).flatMap((input) => input.imports);
  expect(imports.some(({ path }) => path.startsWith("@automerge/"))).toBe(expected);
});

import * as A from "@automerge/automerge/slim";
import { fromBase64 } from "./bytes.js";

let loading: Promise<void> | undefined;

async function load(url: string | undefined): Promise<void> {
  // As a module of base64 it needs no loader, plugin or copied file under any bundler.
  const embedded = async (): Promise<Uint8Array> =>
    fromBase64((await import("@automerge/automerge/automerge.wasm.base64")).automergeWasmBase64);
  await A.initializeWasm(url ?? (await embedded()));
}

/** Makes Automerge usable. A failed download is tried again at the next call. */
export async function loadAutomerge(url?: string): Promise<void> {
  if (!A.isWasmInitialized()) await (loading ??= load(url).finally(() => (loading = undefined)));
}

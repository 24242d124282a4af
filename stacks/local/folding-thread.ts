// This entry reads the WASM from its file, which is cheaper than decoding the embedded copy.
import "@automerge/automerge";
import { parentPort } from "node:worker_threads";
import { fold, type LogEntry } from "../../shared/crdt/snapshot.js";

// A failure is left unhandled: it ends this thread and reaches the parent as its "error" event.
parentPort?.on("message", ({ id, log }: { id: string; log: LogEntry[] }) => {
  void fold(id, log).then((folded) => parentPort?.postMessage(folded));
});

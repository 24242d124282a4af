import { Automerge, openDocuments, type DocHandle } from "../../documents/index.js";
import type { Context, Drawn } from "../context.js";
import { html, model, nothing } from "../parts/sdk.js";
import { Fetched, badge, failure, type Tone } from "../parts/states.js";

type Notes = { notes: string };

const TONES: Record<string, Tone> = { saved: "good", offline: "warn", refused: "bad" };

/** Others' edits arrive as this one types, so the selection is carried over by Automerge's cursors. */
function editor(handle: DocHandle<Notes>): HTMLTextAreaElement {
  const area = Object.assign(document.createElement("textarea"), {
    rows: 14,
    value: handle.doc().notes,
    readOnly: handle.isReadOnly(),
  });
  area.addEventListener("input", () =>
    handle.change((doc) => Automerge.updateText(doc, ["notes"], area.value)),
  );
  handle.on("change", ({ doc, patchInfo: { before } }) => {
    if (doc.notes === area.value) return;
    const moved = (at: number): number =>
      at >= area.value.length
        ? doc.notes.length
        : Automerge.getCursorPosition(doc, ["notes"], Automerge.getCursor(before, ["notes"], at));
    const [start, end] = [moved(area.selectionStart), moved(area.selectionEnd)];
    area.value = doc.notes;
    area.setSelectionRange(start, end);
  });
  return area;
}

export function notesTab(context: Context, name: string): Drawn {
  const [state, fault] = [model("saved"), model<unknown>(undefined)];
  const area = new Fetched(context, "the notes", async () => {
    // With storage, what is typed offline is sent when the notes are next opened.
    const docs = await openDocuments({
      client: context.client,
      wasmUrl: "/automerge.wasm",
      storage: `skerry-console/${context.client.identity.subject}`,
      onError: (error) => fault.set(error),
    });
    if (context.signal.aborted) await docs.close();
    context.signal.addEventListener("abort", () => void docs.close());
    const handle = await docs.named<Notes>(name, { notes: "" });
    const update = (): void => state.set(docs.syncState(handle));
    docs.on("sync", update);
    update();
    return editor(handle);
  });
  return () =>
    html`<section class="card" aria-label="Notes">
      ${fault.get() ? failure(fault.get()) : nothing}
      ${area.show(
        (element) =>
          html`<label>Notes, shared with everyone who has them open ${element}</label>
            <p role="status">${badge(state.get(), TONES[state.get()])}</p>`,
      )}
    </section>`;
}

import { computed } from "@preact/signals-core";
import type { At, Path } from "../../shared/model/lens.js";
import { Model } from "../../shared/model/model.js";
import { checkShape, type Fields } from "../../shared/model/plain-data.js";

import { mirror } from "./mirror.js";
import { patch } from "./patch-document.js";

/** As much of automerge-repo's `DocHandle` as a model needs, so that this module loads no Automerge. */
export interface DocumentHandle<Doc> {
  doc(): Doc;
  change(edit: (draft: unknown) => void): void;
  on(event: "change", listener: () => void): unknown;
}

export interface DocumentModelOptions {
  /** Automerge's `updateText`. With it, edits made to one string at the same time merge; without, one wins. */
  updateText?(draft: never, path: (string | number)[], text: string): void;
}

/**
 * A two-way model of a path in a shared document; by default, of all of it.
 *
 * @example
 * const high = documentModel(handle, "limits.high");
 */
export function documentModel<Doc, const P extends Path = []>(
  handle: DocumentHandle<Doc>,
  path: P = [] as never,
  { updateText }: DocumentModelOptions = {},
): Model<At<Doc, P>> {
  const copy = mirror(handle, ["change"], () => handle.doc());
  return new Model(
    computed(() => copy.get()),
    (value) => {
      handle.change((draft) =>
        patch(
          draft as Fields,
          handle.doc() as Fields,
          checkShape(value as Fields, Object, "A document"),
          [],
          updateText?.bind(null, draft as never),
        ),
      );
      copy.set(handle.doc());
    },
    copy.roots,
  ).lens(path);
}

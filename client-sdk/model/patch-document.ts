import { idOf, isSame, shapeOf, type Fields } from "../../shared/model/plain-data.js";

type Keys = (string | number)[];

/** Edits the text at a path, in place of replacing it. */
type EditText = (path: Keys, text: string) => void;

/** The first place, from `start` on, where a list has this entry or another with its id; -1 if there is none. */
function placeOf(list: unknown[], entry: unknown, start: number): number {
  return list.findIndex((other, at) => at >= start && isSame(idOf(other) ?? other, idOf(entry) ?? entry));
}

/** Changes the member of a draft that is at the end of the path. */
function put(draft: Fields, before: unknown, after: unknown, path: Keys, editText?: EditText): void {
  const key = path.at(-1) as string;
  const shape = shapeOf(after);
  if (isSame(before, after)) return;
  if (editText && typeof before === "string" && typeof after === "string") editText(path, after);
  else if (shape) {
    // Built up key by key, as a document refuses undefined and objects that it holds already.
    if (shape !== shapeOf(before)) draft[key] = before = shape();
    patch(draft[key] as Fields, before as Fields, after as Fields, path, editText);
  } else if (after === undefined) delete draft[key];
  else draft[key] = after;
}

/**
 * Turns a draft that holds `before` into `after` by the smallest changes it can find, since whatever is
 * replaced whole would drop what others are doing inside it.
 */
export function patch(draft: Fields, before: Fields, after: Fields, path: Keys, editText?: EditText): void {
  if (!Array.isArray(draft)) {
    for (const key in { ...before, ...after }) put(draft, before[key], after[key], [...path, key], editText);
    return;
  }

  const rest: unknown[] = Object.values(before);
  const wanted = [...(after as never as unknown[])];
  wanted.forEach((value: unknown = null, at) => {
    const isSpare = (): boolean => rest.length > 0 && placeOf(wanted, rest[0], at) < 0;
    // Entries that are gone make way for one that is kept.
    while (isSpare() && (idOf(rest[0]) != null || placeOf(rest, value, 0) > 0)) {
      draft.splice(at, 1);
      rest.shift();
    }
    if (!isSpare() && placeOf(rest, value, 0) !== 0) {
      draft.splice(at, 0, null);
      rest.unshift(null);
    }
    put(draft, rest.shift(), value, [...path, at], editText);
  });
  draft.splice(wanted.length);
}

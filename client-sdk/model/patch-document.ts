import { idOf, isPlain, isSame, type Fields } from "../../shared/model/plain-data.js";

/** Edits the text at a path, in place of replacing it. */
export type EditText = (path: (string | number)[], text: string) => void;

function isSameEntry(a: unknown, b: unknown): boolean {
  return idOf(a) === undefined ? isSame(a, b) : idOf(a) === idOf(b);
}

/**
 * Turns a draft that holds `before` into `after` by the smallest changes it can find, since whatever is
 * replaced whole would drop what others are doing inside it.
 */
export function patch(
  draft: Fields,
  before: Fields,
  after: Fields,
  editText?: EditText,
  path: (string | number)[] = [],
): void {
  const put = (key: string | number, old: unknown, value: unknown): void => {
    if (isSame(old, value)) return;
    if (editText && typeof old === "string" && typeof value === "string") editText([...path, key], value);
    else if (isPlain(value)) {
      // Built up key by key, as a document refuses undefined and objects that it holds already.
      if (!isPlain(old) || Array.isArray(old) !== Array.isArray(value))
        draft[key] = old = Array.isArray(value) ? [] : {};
      patch(draft[key] as Fields, old as Fields, value, editText, [...path, key]);
    } else draft[key] = value;
  };

  if (!Array.isArray(after)) {
    for (const key in before) if (after[key] === undefined) delete draft[key];
    for (const key in after) if (after[key] !== undefined) put(key, before[key], after[key]);
    return;
  }
  const list = draft as unknown as unknown[];
  const old = before as unknown as unknown[];
  let from = 0;
  Array.from(after, (value: unknown = null, i) => {
    const isNeeded = (entry: unknown): boolean => after.some((next, j) => j >= i && isSameEntry(entry, next));
    const isAhead = (): boolean => old.some((entry, j) => j > from && isSameEntry(entry, value));
    // Entries that are gone make way for one that is kept.
    while (from < old.length && !isNeeded(old[from]) && (idOf(old[from]) !== undefined || isAhead())) {
      list.splice(i, 1);
      from++;
    }
    if (from < old.length && (isSameEntry(old[from], value) || !isNeeded(old[from])))
      put(i, old[from++], value);
    else {
      list.splice(i, 0, null);
      put(i, null, value);
    }
  });
  if (from < old.length) list.splice(after.length, old.length - from);
}

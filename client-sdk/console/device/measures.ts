import type { Reading } from "../../../shared/feed/records.js";

/** One chart's worth: the same field of each item of a reading, such as every tank's volume. */
export interface Measure {
  /** Seconds, rising. Shared by all the measures of one key. */
  times: number[];
  lines: Map<string, (number | null)[]>;
}

// Bounds the memory that readings of ever new shapes can take.
const MOST_LINES = 256;

/** Finds the numbers in readings, whatever their decoder, and keeps them in columns. */
export class Measures {
  /** By title, as "inventory: volume". */
  readonly all = new Map<string, Measure>();
  readonly #byKey = new Map<string, { times: number[]; byField: Map<string, Measure> }>();
  #lines = 0;

  add({ peripheral, key, at, response, data }: Reading): void {
    const id = `${peripheral} ${key}`;
    let source = this.#byKey.get(id);
    if (!source) this.#byKey.set(id, (source = { times: [], byField: new Map() }));
    const { times, byField } = source;
    const time = Date.parse(at) / 1000;
    // A chart needs rising times, which a corrected clock can break.
    if (!(time > (times.at(-1) ?? -Infinity))) return;
    times.push(time);

    const put = (field: string, line: string, value: number): void => {
      let measure = byField.get(field);
      let column = measure?.lines.get(line);
      if (!column) {
        if (this.#lines++ >= MOST_LINES) return;
        if (!measure) {
          byField.set(field, (measure = { times, lines: new Map() }));
          this.all.set(`${id}${field && `: ${field}`}`, measure);
        }
        measure.lines.set(line, (column = []));
      }
      while (column.length < times.length - 1) column.push(null);
      column[times.length - 1] = value;
    };
    walk(data ?? (response.trim() === "" ? undefined : Number(response)), "", "", put);
  }
}

function walk(
  value: unknown,
  field: string,
  line: string,
  put: (field: string, line: string, value: number) => void,
): void {
  if (typeof value === "number" && Number.isFinite(value)) put(field, line || field || "value", value);
  else if (Array.isArray(value)) {
    // An item of "tanks" is named by its own "tank" or "id", if it has one.
    const noun = field.replace(/s$/, "");
    value.forEach((item: Record<string, unknown> | null, i) => {
      const own = [noun, "id"].find((name) => item?.[name] !== undefined);
      const name = `${line} ${noun} ${own ? String(item?.[own]) : i + 1}`.trim();
      if (typeof item !== "object") walk(item, field, name, put);
      else for (const key in item) if (key !== own) walk(item[key], key, name, put);
    });
  } else if (typeof value === "object" && value !== null) {
    for (const [key, child] of Object.entries(value)) walk(child, field ? `${field}.${key}` : key, line, put);
  }
}

import { COPY_WITH, lens, type Path } from "./lens.js";
import type { Fields } from "./plain-data.js";
import { refuse } from "./refuse.js";

export interface RecordField {
  name: string;
  /** Where the value is in the source. Default: under its name. */
  mapping?: Path;
  /** Stands in for undefined. */
  defaultValue?: unknown;
  /** Computes the value from the source, the plain fields and earlier computed ones. It is not extracted. */
  convert?(source: never, record: never): unknown;
}

type Kind<R> = new (source?: object, given?: Fields) => R;
type ValuesOf<R> = R extends DataRecord<infer Values> ? Values : never;

function fieldsOf(kind: unknown): RecordField[] {
  return (
    (kind as typeof DataRecord).fields ?? refuse(`${(kind as typeof DataRecord).name} needs static fields.`)
  ).map((field) => (typeof field === "string" ? { name: field } : field));
}

/** Writes the plain fields where the source has them. */
function toSource(kind: unknown, values: Fields, source: object = {}): object {
  return fieldsOf(kind).reduce(
    (sum, { name, mapping = [name], convert }) =>
      convert || !(name in values) ? sum : lens<object>(mapping).set(sum, values[name]),
    source,
  );
}

/**
 * An immutable entity, made from data of another shape. Its fields can also be read as properties.
 *
 * @example
 * class Tank extends DataRecord<{ id: number; litres: number }> {
 *   static fields = ["id", { name: "litres", mapping: "gauge.volume", defaultValue: 0 }];
 * }
 * Tank.create({ id: 1 }).set("litres", 5).extract(); // { id: 1, gauge: { volume: 5 } }
 */
export class DataRecord<Values extends object = Fields> {
  // Not assigned, so that a subclass may declare it as a property or as an accessor.
  declare static readonly fields: readonly (string | RecordField)[];
  /** Adjusts what `extract` returns: it changes the data, or returns other data. */
  declare static extract?: (data: never, record: never) => unknown;

  readonly #values: Fields = Object.create(null);
  readonly #source: object;
  readonly #given: Fields;

  /** `given` holds values by field name, which take the place of the source's. */
  constructor(source: object = {}, given: Fields = {}) {
    const fields = fieldsOf(new.target);
    for (const name in given)
      if (!fields.some((field) => field.name === name)) refuse(`${new.target.name} has no field "${name}".`);
    this.#source = source;
    this.#given = { ...given };
    for (const { name, mapping = [name], convert, defaultValue } of fields.sort(
      (a, b) => +!b.convert - +!a.convert,
    )) {
      const [value = defaultValue] = [
        Object.hasOwn(given, name)
          ? given[name]
          : convert
            ? convert(source as never, this as never)
            : lens(mapping).get(source),
      ];
      this.#values[name] = value;
      if (!convert) this.#given[name] = value;
      if (!(name in this)) Object.defineProperty(this, name, { value, enumerable: true });
    }
  }

  /** Makes a record from source data. It is bound to its class, so it can be given to `map`. */
  static get create(): <R>(this: Kind<R> | void, source?: object) => R {
    return (source) => new this(source) as never;
  }

  /** Makes a record from values by field name. */
  static get createSet(): <R>(this: Kind<R> | void, values: Partial<ValuesOf<R>>) => R {
    return (values) => new this(toSource(this, values), values) as never;
  }

  get<Name extends keyof Values>(name: Name): Values[Name] {
    return this.#values[name] as Values[Name];
  }

  /** Returns a changed copy, whose computed fields are computed again. */
  set<Name extends keyof Values>(name: Name, value: Values[Name]): this {
    const given = { ...this.#given, [name]: value };
    return new (this.constructor as Kind<this>)(toSource(this.constructor, given, this.#source), given);
  }

  /** The plain fields, in the shape of the source. */
  extract(): Fields {
    const kind = this.constructor as typeof DataRecord;
    const data = toSource(kind, this.#values);
    return (kind.extract?.(data as never, this as never) ?? data) as Fields;
  }

  toJSON(): Fields {
    return this.extract();
  }

  /** @internal */
  get [COPY_WITH](): unknown {
    return this.set;
  }
}

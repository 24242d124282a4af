import { computed, signal, untracked, type ReadonlySignal } from "@preact/signals-core";
import { lens, type At, type Lens, type Path } from "./lens.js";
import { ReadonlyModel } from "./readonly-model.js";
import { refuse } from "./refuse.js";
import { listen, type Source, type Stop } from "./source.js";
import { disturb, transact, type Link } from "./transaction.js";

/** A source that feeds a model. */
export interface SourceHandle<T> {
  /** Hears the model's changes that came from elsewhere: what a two-way source must be told. */
  subscribe(listener: (value: T) => void): Stop;
  /** Detaches the source. */
  stop: Stop;
}

/** A value that can be watched, written, fed by sources and bound to others. */
export class Model<T> extends ReadonlyModel<T> {
  /** @internal The bindings of each model that this one's value is stored in. */
  declare readonly roots: Set<Link>[];
  readonly #write: (value: T) => void;

  /** @internal */
  constructor(cell: ReadonlySignal<T>, write: (value: T) => void, roots = [new Set<Link>()]) {
    super(cell);
    this.#write = write;
    this.roots = roots;
  }

  set(value: T): void {
    transact(() => {
      if (Object.is(value, this.get())) return;
      this.#write(value);
      disturb(this.roots);
    });
  }

  modify(change: (value: T) => T): void {
    this.set(untracked(() => change(this.get())));
  }

  /** Converts what arrives through `bind`, `addSource` and `combine`. Assign your own. */
  syncConverter(value: T): T {
    return value;
  }

  /** Takes each value of the source. */
  addSource(source: Source<T>): SourceHandle<T> {
    return this.#feed(source, (value) => this.set(this.syncConverter(value)));
  }

  /** Modifies the value with each function of the source. */
  apply(source: Source<(value: T) => T>): SourceHandle<T> {
    return this.#feed(source, (change) => this.modify(change));
  }

  /** Keeps two models equal. This one takes the other's value first, unless that is undefined. */
  bind(other: Model<T>): Stop {
    if (!(other instanceof Model)) refuse("bind needs a writable model.");
    const roots = [...this.roots, ...other.roots];
    let mine: unknown, theirs: unknown;
    const link: Link = (via) => {
      const isTheirs = !Object.is(theirs, other.get());
      const [from, to] = isTheirs ? [other, this] : [this, other];
      // A change never returns to a model that it came through, so every cycle settles.
      if ((isTheirs || !Object.is(mine, this.get())) && !via.includes(to)) {
        via.push(from);
        to.set(to.syncConverter(from.get()));
      }
      [mine, theirs] = [this.get(), other.get()];
    };
    for (const links of roots) links.add(link);
    transact(() => disturb(roots));
    return () => roots.forEach((links) => links.delete(link));
  }

  /**
   * A model of a part of this one. A write to it replaces this one's value with a changed copy.
   *
   * @example
   * tank.lens("limits.high").set(90);
   */
  lens<const P extends Path>(path: P): Model<At<T, P>>;
  lens<Part>(lens: Lens<T, Part>): Model<Part>;
  lens<Part>(path: Path | Lens<T, Part>): Model<Part> {
    const focus = lens<T, Part>(path);
    return new Model(
      computed(() => focus.get(this.get())),
      (value) => this.set(focus.set(this.get(), value)),
      this.roots,
    );
  }

  #feed<Input>(source: Source<Input>, take: (input: Input) => void): SourceHandle<T> {
    // What the source last made of the value, in a box whose identity tells one time from the next.
    let fed: T[] = [];
    return {
      stop: listen(source, (input) =>
        transact(() => {
          take(input);
          fed = [this.get()];
        }),
      ),
      subscribe: (listener) => {
        let seen: T[] | undefined;
        return this.subscribe((value) => {
          const isNews = seen && (seen === fed || !Object.is(fed[0], value));
          seen = fed;
          if (isNews) listener(value);
        });
      },
    };
  }
}

/**
 * Makes a model. Treat its value as immutable: a change is a new value.
 *
 * @example
 * const level = model(40);
 * level.subscribe(console.log);
 * level.modify((litres) => litres + 2);
 */
export function model<T>(value: T): Model<T>;
export function model<T = unknown>(): Model<T | undefined>;
export function model(value?: unknown): Model<unknown> {
  const cell = signal(value);
  return new Model(cell, (next) => (cell.value = next));
}

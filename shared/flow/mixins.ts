/* eslint-disable @typescript-eslint/no-explicit-any -- TypeScript mixes in only constructors of any[] */
type Constructor<Instance = object> = abstract new (...args: any[]) => Instance;

type Intersection<Parts extends unknown[]> = Parts extends [infer First, ...infer Rest]
  ? First & Intersection<Rest>
  : unknown;
type MembersOf<Source> = Source extends Constructor<infer Instance> ? Instance : Omit<Source, "static">;
type StaticsOf<Source> = Source extends Constructor
  ? Omit<Source, "prototype">
  : Source extends { static: infer Statics }
    ? Statics
    : unknown;

type Mixed<Base extends Constructor, Sources extends object[]> = (new (
  ...args: ConstructorParameters<Base>
) => InstanceType<Base> & Intersection<{ [I in keyof Sources]: MembersOf<Sources[I]> }>) &
  StaticsOf<Base> &
  Intersection<{ [I in keyof Sources]: StaticsOf<Sources[I]> }>;

const FUNCTION_KEYS: PropertyKey[] = ["prototype", "name", "length", "arguments", "caller"];

/** Copies descriptors, which keeps getters and setters, from the source and from all that only it inherits. */
function copy(target: object, source: object | null, skipped: PropertyKey[]): void {
  if (!source || Object.prototype.isPrototypeOf.call(source, target)) return;
  copy(target, Object.getPrototypeOf(source) as object | null, skipped);
  for (const key of Reflect.ownKeys(source)) {
    if (!skipped.includes(key))
      Object.defineProperty(target, key, Object.getOwnPropertyDescriptor(source, key) as PropertyDescriptor);
  }
}

function mixInto(target: Constructor, sources: object[]): void {
  const prototype = target.prototype as object;
  // What a class wrote itself outranks what it borrows from another class.
  const [ownMembers, ownStatics] = [Reflect.ownKeys(prototype), Reflect.ownKeys(target)];
  for (const source of sources) {
    if (typeof source === "function") {
      copy(prototype, source.prototype as object, ["constructor", ...ownMembers]);
      copy(target, source, [...FUNCTION_KEYS, ...ownStatics]);
    } else if (typeof source === "object" && source !== null) {
      copy(prototype, source, ["constructor", "static"]);
      copy(target, (source as { static?: object }).static ?? null, ["prototype"]);
    } else throw new TypeError(`A mixin must be a class or an object, got ${String(source)}.`);
  }
}

/**
 * A subclass of `base` with the methods, getters, setters and statics of further classes or objects. A later
 * one outranks an earlier one. Their constructors do not run.
 *
 * @example
 * class Pump extends mixin(Device, Emitter<{ flow: [litres: number] }>) {}
 */
export function mixin<Base extends Constructor, Sources extends object[]>(
  base: Base,
  ...sources: Sources
): Mixed<Base, Sources> {
  abstract class Mix extends base {}
  mixInto(Mix, sources);
  return Mix as unknown as Mixed<Base, Sources>;
}

export interface Extendable {
  /** Makes `subclass` inherit from this class, statics included, and mixes in the rest. */
  extend<Sub extends object>(subclass: Sub, ...mixins: object[]): Sub & Extendable;
}

function extend<Sub extends object>(this: Constructor, subclass: Sub, ...mixins: object[]): Sub & Extendable {
  const target = subclass as unknown as Constructor | undefined;
  if (typeof target !== "function" || !target.prototype)
    throw new TypeError("extend takes the subclass's constructor first.");
  Object.setPrototypeOf(target.prototype, this.prototype as object);
  Object.setPrototypeOf(target, this);
  mixInto(target, mixins);
  return subclass as Sub & Extendable;
}

/**
 * The root of classes that are written as constructor functions.
 *
 * @example
 * function Tank() {}
 * Class.extend(Tank, Emitter, { get isLow() { return this.level < 10; }, static: { unit: "cm" } });
 */
export const Class = /* @__PURE__ */ Object.assign(function Class() {}, { extend }) as unknown as Extendable &
  (new () => object) &
  ((this: object) => void);

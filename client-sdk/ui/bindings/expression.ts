import { checkKey } from "../../../shared/model/lens.js";
import { Model } from "../../../shared/model/model.js";
import type { Fields } from "../../../shared/model/plain-data.js";
import { ReadonlyModel, unwrap } from "../../../shared/model/readonly-model.js";
import { refuse } from "../../../shared/model/refuse.js";

/** A parsed expression. It may yield a model, which `evaluate` reads. */
export interface Expression {
  (scope: Fields): unknown;
  /** For a name or a member: what holds it, and under which key. */
  owner?: Expression;
  key?: (scope: Fields) => string;
}

/** Every value that an expression obtains passes here, so none is a way to the page's globals. */
function checkValue(value: unknown): unknown {
  const isGlobal = value instanceof Document || (value && (value as Window).window === value);
  return isGlobal ? refuse(`${value} is out of reach.`) : value;
}

export function evaluate(expression: Expression, scope: Fields): unknown {
  return checkValue(unwrap(expression(scope)));
}

/** A function's members are closed too: `call` and `bind` would lend it to any object. */
function open(value: unknown): Fields | undefined {
  return typeof value === "function" ? refuse("A function's member is out of reach.") : (value as Fields);
}

export function member(owner: Expression, name: Expression): Expression {
  const key = (scope: Fields): string => checkKey(evaluate(name, scope));
  return Object.assign((scope: Fields) => open(evaluate(owner, scope))?.[key(scope)], { owner, key });
}

export function array(items: Expression[]): Expression {
  return (scope) => items.map((item) => evaluate(item, scope));
}

export function call(callee: Expression, args: Expression): Expression {
  return (scope) => {
    const key = callee.key?.(scope) ?? "";
    const owner = callee.owner?.(scope);
    const value = open(checkValue(unwrap(owner)));
    // A model lends the methods that its value lacks, such as `choose`. An array's `sort` would spoil a collection.
    const isOwn =
      owner instanceof ReadonlyModel &&
      (typeof value?.[key] !== "function" || key === "sort") &&
      key in owner;
    const self = isOwn ? owner : value;
    if (self == null && callee.owner) return undefined;
    const method = (self as Fields | undefined)?.[key];
    if (typeof method !== "function") refuse(`"${key}" is not a function.`);
    return method.apply(self, args(scope));
  };
}

/** The model that an expression names, or a lens on the one that its path runs through. */
export function modelAt(expression: Expression, scope: Fields): ReadonlyModel<unknown> | undefined {
  const value = expression(scope);
  if (value instanceof ReadonlyModel) return value;
  const whole = expression.owner && modelAt(expression.owner, scope);
  return whole instanceof Model ? whole.lens([expression.key?.(scope) as string]) : whole;
}

export function assign(target: Expression, scope: Fields, value: unknown): unknown {
  const model = modelAt(target, scope);
  if (model instanceof Model) model.set(value);
  else if (model || !target.owner) refuse("Cannot set that.");
  else (open(evaluate(target.owner, scope)) as Fields)[target.key?.(scope) as string] = value;
  return value;
}

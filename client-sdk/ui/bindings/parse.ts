import { checkKey } from "../../../shared/model/lens.js";
import type { Fields } from "../../../shared/model/plain-data.js";
import { refuse } from "../../../shared/model/refuse.js";
import { array, assign, call, evaluate, member, type Expression } from "./expression.js";

/** The right side is a function, so that it may go unevaluated. */
type Operator = (a: number, b: () => number) => unknown;

/** From the loosest to the tightest. */
const LEVELS: Record<string, Operator>[] = [
  { ";": (_, b) => b() },
  { "=": (_, b) => b(), "+=": (a, b) => a + b(), "-=": (a, b) => a - b() },
  { "??": (a, b) => a ?? b(), "||": (a, b) => a || b() },
  { "&&": (a, b) => a && b() },
  {
    /* eslint-disable eqeqeq -- these are the language's own loose comparisons */
    "==": (a, b) => a == b(),
    "!=": (a, b) => a != b(),
    /* eslint-enable eqeqeq */
    "===": (a, b) => a === b(),
    "!==": (a, b) => a !== b(),
  },
  { "<": (a, b) => a < b(), ">": (a, b) => a > b(), "<=": (a, b) => a <= b(), ">=": (a, b) => a >= b() },
  { "+": (a, b) => a + b(), "-": (a, b) => a - b() },
  { "*": (a, b) => a * b(), "/": (a, b) => a / b(), "%": (a, b) => a % b() },
];
const ASSIGNMENT = 1;

// What is left of the source being parsed, and the names that hide its scope's.
let tokens: string[];
let locals: Fields;

function name(): Expression {
  return /^[\p{L}_$]/u.test(tokens[0] ?? "") ? constant(checkKey(tokens.shift())) : unexpected();
}

function take(token: string): unknown {
  return tokens[0] === token && tokens.shift();
}

function closedBy(token: string): Expression {
  const inner = expression(ASSIGNMENT);
  return take(token) ? inner : unexpected();
}

function list<Entry>(end: string, entry: () => Entry): Entry[] {
  const entries: Entry[] = [];
  while (!take(end)) {
    entries.push(entry());
    if (tokens[0] !== end && !take(",")) unexpected();
  }
  return entries;
}

function constant(value: unknown): Expression {
  return () => value;
}

/** Reads on from `left` for as long as operators are at least as tight as the level `floor`. */
function expression(floor: number, left = primary()): Expression {
  const token = tokens[0] as string;
  const level = LEVELS.findIndex((operators) => Object.hasOwn(operators, token));
  if (take("(")) return expression(floor, call(left, array(list(")", () => expression(ASSIGNMENT)))));
  if (take("[")) return expression(floor, member(left, closedBy("]")));
  if (take(".") || take("?.")) return expression(floor, member(left, name()));
  if (floor <= ASSIGNMENT && take("?")) {
    const [yes, no] = [closedBy(":"), expression(ASSIGNMENT)];
    return expression(floor, (scope) => (evaluate(left, scope) ? yes : no)(scope));
  }
  if (level < floor || !take(token)) return left;
  // Only assignments group to the right.
  const right = expression(level === ASSIGNMENT ? level : level + 1);
  return expression(floor, (scope) => {
    const value = LEVELS[level]![token]!(
      evaluate(left, scope) as number,
      () => evaluate(right, scope) as number,
    );
    return level === ASSIGNMENT ? assign(left, scope, value) : value;
  });
}

/** JSON's escapes. Another letter or a digit is refused, since JavaScript may give it a meaning. */
function unescape(sequence: string, rest: string): string {
  return /^[bfnrt]|u./.test(rest)
    ? JSON.parse(`"${sequence}"`)
    : /\w/.test(rest)
      ? unexpected(sequence)
      : rest;
}

function unexpected(token = tokens[0]): never {
  refuse(`Unexpected ${token ? `"${token}"` : "end"}.`);
}

function primary(): Expression {
  const token = tokens[0] ?? unexpected();
  if (take("(")) return closedBy(")");
  if (take("[")) return array(list("]", () => expression(ASSIGNMENT)));
  if (take("{")) {
    const fields = list("}", () => {
      const first = primary();
      return array([
        constant(checkKey((first.key ?? first)({}))),
        take(":") ? expression(ASSIGNMENT) : first,
      ]);
    });
    return (scope) => Object.fromEntries(array(fields)(scope) as []);
  }
  if (take("!") || take("+") || take("-")) {
    const operand = expression(Infinity);
    return (scope) => {
      const value = evaluate(operand, scope) as number;
      return token === "!" ? !value : token === "-" ? -value : +value;
    };
  }
  if (/^\.?\d/.test(token) && take(token)) return constant(+token);
  if (/^["']./s.test(token) && take(token))
    return constant(token.slice(1, -1).replace(/\\(u[\da-fA-F]{4}|.)/g, unescape));
  return member(Object.hasOwn(locals, token) ? constant(locals) : (scope) => scope, name());
}

/** Parses a subset of JavaScript into closures, so that no policy need allow `eval`. */
export function parse(source: string, names: Fields = {}): Expression {
  // A number, a name, a string, an operator of several signs, or any other sign.
  tokens =
    source
      .replace(/;\s*$/, "")
      .match(
        /\d*\.?\d+(e[+-]?\d+)?|[\p{L}\w$]+|(["'])(\\.|(?!\2)[^\\])*\2|[=!<>+-]==?|([-+&|?])\4|\?\.(?!\d)|\S/gu,
      ) ?? [];
  locals = { ...names, true: true, false: false, null: null, undefined };
  const whole = expression(0);
  return tokens[0] ? unexpected() : whole;
}

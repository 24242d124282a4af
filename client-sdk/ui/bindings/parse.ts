import { checkKey } from "../../../shared/model/lens.js";
import type { Fields } from "../../../shared/model/plain-data.js";
import { refuse } from "../../../shared/model/refuse.js";
import { assign, call, evaluate, member, variable, type Expression } from "./expression.js";

const TOKEN =
  /\d*\.?\d+(e[+-]?\d+)?|[\p{L}_$][\p{L}\d_$]*|(["'])(\\.|(?!\2)[^\\])*\2|[=!]==?|[<>+-]=|&&|\|\||\?\?|\?\.(?!\d)|\S/gu;
const NAME = /^[\p{L}_$]/u;
const WORDS: Fields = { true: true, false: false, null: null, undefined };

/** Each with its precedence. The right side is a function, so that it may go unevaluated. */
const OPERATORS: Record<string, [number, (a: number, b: () => number) => unknown]> = {
  ";": [1, (_, b) => b()],
  "??": [3, (a, b) => a ?? b()],
  "||": [3, (a, b) => a || b()],
  "&&": [4, (a, b) => a && b()],
  /* eslint-disable eqeqeq -- these are the language's own loose comparisons */
  "==": [5, (a, b) => a == b()],
  "!=": [5, (a, b) => a != b()],
  /* eslint-enable eqeqeq */
  "===": [5, (a, b) => a === b()],
  "!==": [5, (a, b) => a !== b()],
  "<": [6, (a, b) => a < b()],
  ">": [6, (a, b) => a > b()],
  "<=": [6, (a, b) => a <= b()],
  ">=": [6, (a, b) => a >= b()],
  "+": [7, (a, b) => a + b()],
  "-": [7, (a, b) => a - b()],
  "*": [8, (a, b) => a * b()],
  "/": [8, (a, b) => a / b()],
  "%": [8, (a, b) => a % b()],
};

const constant =
  (value: unknown): Expression =>
  () =>
    value;

/** JSON's escapes. Another letter or a digit is refused, since JavaScript may give it a meaning. */
const unescape = (sequence: string, rest: string): string =>
  /^[bfnrt]|u./.test(rest)
    ? JSON.parse(`"${sequence}"`)
    : /\w/.test(rest)
      ? refuse(`Unexpected "${sequence}".`)
      : rest;

/** Parses a subset of JavaScript into closures, so that no policy need allow `eval`. */
export function parse(source: string): Expression {
  const tokens: string[] = source.replace(/;\s*$/, "").match(TOKEN) ?? [];
  const unexpected = (token?: string): never => refuse(`Unexpected ${token ? `"${token}"` : "end"}.`);
  const take = (token: string): unknown => tokens[0] === token && tokens.shift();
  const expect = (token: string): unknown => take(token) || unexpected(tokens[0]);
  const closedBy = (token: string): Expression => [expression(1), expect(token)][0] as Expression;
  const name = (token = tokens.shift()): string =>
    NAME.test(token ?? "") ? checkKey(token as string) : unexpected(token);

  function list<Entry>(end: string, entry: () => Entry): Entry[] {
    const entries: Entry[] = [];
    while (!take(end)) {
      entries.push(entry());
      if (tokens[0] !== end) expect(",");
    }
    return entries;
  }

  function primary(): Expression {
    const token = tokens.shift() ?? unexpected();
    if (/^\.?\d/.test(token)) return constant(+token);
    if (/^["']./s.test(token)) return constant(token.slice(1, -1).replace(/\\(u[\dA-Fa-f]{4}|.)/g, unescape));
    if (Object.hasOwn(WORDS, token)) return constant(WORDS[token]);
    if (token === "(") return closedBy(")");
    if (token === "[") {
      const items = list("]", () => expression(1));
      return (scope) => items.map((item) => evaluate(item, scope));
    }
    if (token === "{") {
      const fields = list("}", (): [string, Expression] => {
        const first = primary();
        return [checkKey(String((first.key ?? first)({}))), take(":") ? expression(1) : first];
      });
      return (scope) => Object.fromEntries(fields.map(([key, value]) => [key, evaluate(value, scope)]));
    }
    if (/^[!+-]$/.test(token)) {
      const operand = expression(8);
      return (scope) => {
        const value = evaluate(operand, scope) as number;
        return token === "!" ? !value : token === "-" ? -value : +value;
      };
    }
    return variable(name(token));
  }

  /** Reads on for as long as operators bind more tightly than `floor`. */
  function expression(floor: number): Expression {
    for (let result = primary(); ;) {
      const left = result;
      const token = tokens[0] ?? "";
      const [precedence, operate] = (!NAME.test(token) && OPERATORS[token]) || [0];
      if (take("("))
        result = call(
          left,
          list(")", () => expression(1)),
        );
      else if (take("[")) result = member(left, closedBy("]"));
      else if (take(".") || take("?.")) result = member(left, constant(name()));
      else if (operate && precedence > floor && take(token)) {
        const right = expression(precedence);
        result = (scope) => operate(evaluate(left, scope) as number, () => evaluate(right, scope) as number);
      } else if (floor < 2 && take("?")) {
        const [yes, no] = [closedBy(":"), expression(1)];
        result = (scope) => (evaluate(left, scope) ? yes : no)(scope);
      } else if (floor < 2 && /^[+-]?=$/.test(token) && take(token)) {
        const right = expression(1);
        const change = OPERATORS[token[0] as string]?.[1] ?? ((_: number, b: () => number) => b());
        result = (scope) =>
          assign(
            left,
            scope,
            change(evaluate(left, scope) as number, () => evaluate(right, scope) as number),
          );
      } else return left;
    }
  }

  const whole = expression(0);
  return tokens[0] ? unexpected(tokens[0]) : whole;
}

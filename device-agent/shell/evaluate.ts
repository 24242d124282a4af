import { Script } from "node:vm";

export type Evaluator = (code: string) => unknown;

export const inGlobalScope: Evaluator = (code) => (0, eval)(code);

function syntaxFault(code: string): Error | undefined {
  try {
    new Script(code);
    return undefined;
  } catch (error) {
    return error as Error;
  }
}

/** The first reading of the text that compiles: an object, a script, and then either with `await` in it. */
function compilable(code: string): string | undefined {
  const expression = `(${code.replace(/;\s*$/, "")}\n)`;
  const plain = /^\s*{/.test(code) ? [expression, code] : [code];
  const awaiting = /\bawait\b/.test(code)
    ? [`(async () => ${expression})()`, `(async () => {${code}\n})()`]
    : [];
  // Outside an async function `await (x)` would compile too, as a call.
  return [...awaiting, ...plain].find((reading) => !syntaxFault(reading));
}

/** Whether further lines could complete it. */
export function isUnfinished(code: string): boolean {
  if (compilable(code) !== undefined) return false;
  const text = code.replace(/\bawait\b/g, "void ");
  const { message = "" } = syntaxFault(text) ?? {};
  // V8 says this of an open call, and also of a wrong one, which a bracket does not mend.
  if (message.startsWith("missing ) after"))
    return [1, 2, 3, 4].some(
      (depth) => !syntaxFault(text + ")".repeat(depth))?.message.startsWith("missing ) after"),
    );
  return /^(Unexpected end of input|Unterminated template)/.test(message);
}

/** Runs code inside a function, so that what it declares is gone afterwards and cannot shadow the program's own. */
export function evaluate(evaluator: Evaluator, code: string, variables: Record<string, unknown>): unknown {
  const source = JSON.stringify(compilable(code) ?? code);
  const run = evaluator(`((${Object.keys(variables).join(", ")}) => eval(${source}))`);
  if (typeof run !== "function")
    throw new TypeError("The shell's eval option must be like (code) => eval(code).");
  return run(...Object.values(variables)) as unknown;
}

import { raise } from "../../../shared/flow/emitter.js";
import { SkerryError } from "../../../shared/protocol/errors.js";

/** An element as a person would find it in the markup, such as `<p id="level" bind-text="litres">`. */
export function describe(element: Element): string {
  return `<${[
    element.localName,
    ...element
      .getAttributeNames()
      .filter((name) => /^(bind|on|data|id|class)\b/.test(name))
      .map((name) => `${name}="${element.getAttribute(name)}"`),
  ].join(" ")}>`;
}

/** Raises an uncaught error that says where it happened, and lets the rest of the page go on. */
export function report(where: Element | string, cause: unknown): void {
  raise(
    new SkerryError(
      "invalid_input",
      `${typeof where === "string" ? where : describe(where)}: ${(cause as Error | undefined)?.message ?? cause}`,
      { cause },
    ),
  );
}

/** Runs a page's own code, and reports what it throws or rejects with. */
export function attempt<Where extends Element | string>(
  where: Where,
  work: () => unknown,
  fail: (where: Where, cause: unknown) => void = report,
): unknown {
  try {
    const result = work();
    return result instanceof Promise ? result.catch((error) => fail(where, error)) : result;
  } catch (error) {
    fail(where, error);
  }
}

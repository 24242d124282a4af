import { raise } from "../../../shared/flow/emitter.js";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";

/** An element as a person would find it in the markup, such as `<p id="level" bind-text="litres">`. */
export function describe(element: Element): string {
  const telling = [...element.attributes].filter(({ name }) => /^(id|class|(bind|on|data)-.*)$/.test(name));
  return `<${element.localName}${telling.map(({ name, value }) => ` ${name}="${value}"`).join("")}>`;
}

/** Raises an uncaught error that says where it happened, and lets the rest of the page go on. */
export function report(where: Element | string, cause: unknown): void {
  const name = typeof where === "string" ? where : describe(where);
  raise(new SkerryError("invalid_input", `${name}: ${messageOf(cause)}`, { cause }));
}

/** Runs a page's own code, and reports what it throws. */
export function attempt<Result>(where: Element | string, work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    return void report(where, error);
  }
}

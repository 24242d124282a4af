import { quote } from "../../../shared/codecs/decode.js";
import { SkerryError } from "../../../shared/protocol/errors.js";
import type { RouteOptions } from "../route.js";

type Names<Name> = Name | readonly Name[];

/** The ways to write a chain, from the names of a controller's and a filter's methods. */
export type Notation<Action = string, Filter = string> =
  | Action
  | readonly [controller: Names<Action>]
  | readonly [before: Names<Filter>, controller: Names<Action>, after?: Names<Filter>]
  | ({ before?: Names<Filter>; ctrller?: Names<Action>; after?: Names<Filter> } & RouteOptions);

export interface StepName {
  role: "before-filter" | "controller" | "after-filter";
  name: string;
}

const KEYS = ["before", "ctrller", "after", "input", "output", "errors", "idempotent"];

/** Brings any notation to one form. `place` starts the message of an error. */
export function readNotation(notation: unknown, place: string): { steps: StepName[]; options: RouteOptions } {
  function refuse(fault: string): never {
    throw new SkerryError("invalid_config", `${place}: ${fault}.`);
  }
  function asObject(): Record<string, unknown> {
    if (typeof notation === "string") return { ctrller: notation };
    if (typeof notation !== "object" || !notation)
      refuse(`expected a name, a list or an object, got ${quote(notation)}`);
    if (!Array.isArray(notation)) return notation as Record<string, unknown>;
    const [first, ctrller, after] = notation as unknown[];
    if (notation.length > 3)
      refuse(
        "a list is [before, controller, after]; put several names for one of them in a list of their own",
      );
    return notation.length === 1 ? { ctrller: first } : { before: first, ctrller, after };
  }
  const named = (role: StepName["role"], names: unknown): StepName[] =>
    [names ?? []]
      .flat()
      .map((name: unknown) =>
        typeof name === "string"
          ? { role, name }
          : refuse(`expected the name of a ${role}, got ${quote(name)}`),
      );

  const { before, ctrller, after, ...options } = asObject();
  const unknown = Object.keys(options).find((key) => !KEYS.includes(key));
  if (unknown) refuse(`${quote(unknown)} is not a known setting (known: ${KEYS.join(", ")})`);
  const steps = [
    ...named("before-filter", before),
    ...named("controller", ctrller),
    ...named("after-filter", after),
  ];
  if (steps.length === 0) refuse("the chain has no step");
  return { steps, options };
}

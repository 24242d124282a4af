import { quote } from "../../../shared/codecs/decode.js";
import { SkerryError, messageOf } from "../../../shared/protocol/errors.js";
import type { Cloud } from "../../cloud.js";
import type { TypesFromOptions } from "../inference.js";
import type { Route } from "../route.js";
import type { RunningCall } from "../running-call.js";
import { chainApp, type ChainApp } from "./controller.js";
import type { ChainStep } from "./messages.js";
import { readNotation, type Notation, type StepName } from "./notation.js";
import { runChain, type Chain } from "./run.js";

/** A class, of which the app makes one instance, or a plain object. */
type Steps = (new (app: ChainApp) => object) | Record<string, ChainStep>;
type MethodNames<Owner> = {
  [Name in keyof Owner]: Owner[Name] extends (...args: never) => unknown ? Name : never;
}[keyof Owner];
type NamesOf<Given> = Given extends new (app: ChainApp) => infer Instance
  ? MethodNames<Instance>
  : keyof Given;

/** A router, a controller or a filter, with what errors call it. `value` is undefined if there is none. */
export interface Part {
  label: string;
  value: unknown;
}

const invalid = (message: string, cause?: unknown): SkerryError =>
  new SkerryError("invalid_config", message, { cause });

/** Looks at the class and not at an instance, so that a mistake shows before a deployment. */
function checkStep({ label, value }: Part, { role, name }: StepName, place: string): void {
  if (value === undefined)
    throw invalid(`${place} needs the ${role} ${quote(name)}, but ${label} is missing.`);
  const methods = (typeof value === "function" ? value.prototype : value) as
    Record<string, unknown> | undefined;
  if (typeof methods?.[name] !== "function" || name in Object.prototype)
    throw invalid(`${place} needs the ${role} ${quote(name)}, but ${label} has no method of that name.`);
}

function instantiate({ label, value }: Part, app: ChainApp): Record<string, ChainStep> {
  try {
    return (typeof value === "function" ? Reflect.construct(value, [app]) : value) as Record<
      string,
      ChainStep
    >;
  } catch (cause) {
    throw invalid(`The constructor of ${label} threw: ${messageOf(cause)}`, cause);
  }
}

/** Makes something once for each running app. */
function perCloud<Made>(make: (cloud: Cloud) => Made): (cloud: Cloud) => Made {
  const made = new WeakMap<Cloud, Made>();
  return (cloud) => made.get(cloud) ?? (made.set(cloud, make(cloud)).get(cloud) as Made);
}

const appOf = perCloud(chainApp);

/** Turns a router's chains into ordinary routes. */
export function compile(router: Part, controller: Part, filter: Part): Record<string, Route> {
  if (typeof router.value !== "object" || !router.value || Array.isArray(router.value))
    throw invalid(`${router.label} must be an object of chains by name, got ${quote(router.value)}.`);
  const controllerOf = perCloud((cloud) => instantiate(controller, appOf(cloud)));
  const filterOf = perCloud((cloud) => instantiate(filter, appOf(cloud)));

  function toRoute(name: string, notation: unknown): Route {
    const place = `Route ${quote(name)} in ${router.label}`;
    const { steps, options } = readNotation(notation, place);
    const { output, ...rest } = options;
    for (const step of steps) checkStep(step.role === "controller" ? controller : filter, step, place);
    const chainOf = perCloud((cloud): Chain => {
      const bound = steps.map((step) => {
        const owner = (step.role === "controller" ? controllerOf : filterOf)(cloud);
        return { ...step, run: (owner[step.name] as ChainStep).bind(owner) };
      });
      return { app: appOf(cloud), steps: bound, output };
    });
    const handle = (input: unknown, call: RunningCall): unknown => runChain(chainOf(call.cloud), input, call);
    return { ...rest, "~prepare": chainOf, handle };
  }
  return Object.fromEntries(
    Object.entries(router.value).map(([name, notation]) => [name, toRoute(name, notation)]),
  );
}

/**
 * Makes a service whose routes are chains of before-filters, controller methods and after-filters.
 *
 * @example
 * const tanks = chains({ router: { level: ["signedIn", "level"] }, controller: Tanks, filter: Guards });
 */
export function chains<
  Controller extends Steps,
  const Router extends Record<string, Notation<NamesOf<Controller>, NamesOf<Filter>>>,
  Filter extends Steps,
>(parts: {
  controller: Controller;
  filter?: Filter;
  router: Router;
}): { -readonly [Name in keyof Router]: Route<TypesFromOptions<Router[Name]>> } {
  return compile(
    { label: "the router", value: parts.router },
    { label: "the controller", value: parts.controller },
    { label: "the filter", value: parts.filter },
  ) as never;
}

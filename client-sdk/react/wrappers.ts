import { createElement, type ComponentType, type FunctionComponent, type ReactNode } from "react";
import { useAuthData, useAuthorization, useUpdater } from "./auth-provider.js";

export interface AuthorizationOptions {
  /** Shown in the component's place. Default: nothing. */
  unauthorized?: ReactNode;
  /** The same, as a component that gets the props. */
  UnauthorizedComponent?: ComponentType<never>;
  /** Shows the component only to those who do not meet the requirements. */
  inverseAuth?: boolean;
}

/** Wraps a component, and gives it the props named `Given`. */
export type ComponentWrapper<Given extends string = never> = <Props extends object>(
  component: ComponentType<Props>,
) => FunctionComponent<Omit<Props, Given>>;

function wrapper<Given extends string>(
  name: string,
  useElement: (component: ComponentType<object>, props: object) => ReactNode,
): ComponentWrapper<Given> {
  return (component) =>
    Object.assign((props: object) => useElement(component as ComponentType<object>, props), {
      displayName: `${name}(${component.displayName ?? component.name})`,
    });
}

/**
 * Shows a component only to users who meet the requirements.
 *
 * @example
 * const GuardedRefill = withAuthorization(["call:tanks.refill"])(Refill);
 */
export function withAuthorization(
  requirements: unknown,
  { unauthorized = null, UnauthorizedComponent, inverseAuth = false }: AuthorizationOptions = {},
): ComponentWrapper {
  return wrapper("withAuthorization", (component, props) => {
    const shown = useAuthorization(requirements) === !inverseAuth ? component : UnauthorizedComponent;
    return shown ? createElement(shown as ComponentType<object>, props) : unauthorized;
  });
}

/** Gives a component the prop `authData`. */
export function withAuthData(): ComponentWrapper<"authData"> {
  return wrapper("withAuthData", (component, props) =>
    createElement(component, { ...props, authData: useAuthData() } as object),
  );
}

/** Gives a component the prop `updater`, which replaces the data. */
export function withUpdater(): ComponentWrapper<"updater"> {
  return wrapper("withUpdater", (component, props) =>
    createElement(component, { ...props, updater: useUpdater() } as object),
  );
}

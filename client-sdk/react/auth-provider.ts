import { createContext, createElement, useContext, useEffect, useMemo, useState } from "react";
import type { Context, ReactElement, ReactNode } from "react";
import { isSame } from "../../shared/model/plain-data.js";
import { refuse } from "../../shared/model/refuse.js";
import { PERMISSION_RULE, isPermission, permits, type Action } from "../../shared/protocol/permissions.js";
import type { Client } from "../connection/client.js";
import { useIdentity, type Identity } from "./use-identity.js";

export type AuthUpdater<AuthData> = (authData: AuthData | undefined) => void;

export interface AuthProviderProps<AuthData, Requirements, App> {
  /** Makes the client's identity the data, through renewals, until it closes. */
  client?: Client<App>;
  /** The data, until an updater gives other data or this changes. */
  authData?: AuthData;
  /** Runs once, on mounting, to feed the data from a store. It may return a function that stops that. */
  updater?(setAuthData: AuthUpdater<AuthData>): unknown;
  /** Not asked while there is no data. Default: the requirements are permissions, all of which the token must have. */
  authorize?(requirements: Requirements, authData: AuthData): unknown;
  children?: ReactNode;
}

interface Auth {
  authData: unknown;
  update: AuthUpdater<unknown>;
  authorize(requirements: unknown, authData: unknown): unknown;
}

const AuthContext: Context<Auth | undefined> = /* @__PURE__ */ createContext<Auth | undefined>(undefined);

function hasPermissions(requirements: string | string[], { permissions }: Partial<Identity>): boolean {
  if (!Array.isArray(permissions)) refuse("AuthProvider needs `authorize`, as its data has no permissions.");
  return [requirements].flat().every((wanted) => {
    if (!isPermission(wanted)) refuse(`Without \`authorize\`, "${wanted}" must be ${PERMISSION_RULE}.`);
    const [action, name = ""] = wanted.split(":");
    return permits(permissions, action as Action, name);
  });
}

/**
 * Tells the components inside it who the user is. It decides only what is shown: the cloud checks every request.
 *
 * @example
 * <AuthProvider client={client}><App /></AuthProvider>
 */
export function AuthProvider<AuthData = Identity, Requirements = string[], App = unknown>({
  client,
  authData,
  updater,
  authorize,
  children,
}: AuthProviderProps<AuthData, Requirements, App>): ReactElement {
  const identity = useIdentity(client);
  const given = authData === undefined ? identity : authData;
  const [current, setCurrent] = useState<unknown>(given);
  // By content, so that a literal in the parent's JSX does not undo an update at each render.
  const [seen, setSeen] = useState<unknown>(given);
  if (!isSame(seen, given)) {
    setSeen(given);
    setCurrent(given);
  }
  useEffect(() => {
    const stop = updater?.(setCurrent);
    return () => void (typeof stop === "function" && stop());
  }, []);
  const value = useMemo(
    () => ({ authData: current, update: setCurrent, authorize: authorize ?? hasPermissions }) as Auth,
    [current, authorize],
  );
  return createElement(AuthContext.Provider, { value }, children);
}

function useAuth(): Auth {
  return useContext(AuthContext) ?? refuse("Put an <AuthProvider> around this component.");
}

/** Whether the user meets the requirements. With no data, nobody does. */
export function useAuthorization(requirements: unknown = []): boolean {
  const { authData, authorize } = useAuth();
  const verdict = authData != null && authorize(requirements, authData);
  // A promise is truthy, and would let everyone in.
  return verdict instanceof Promise
    ? refuse("`authorize` must answer at once, not with a promise.")
    : !!verdict;
}

export function useAuthData<AuthData = Identity>(): AuthData | undefined {
  return useAuth().authData as AuthData | undefined;
}

/** The function that replaces the data. */
export function useUpdater<AuthData = unknown>(): AuthUpdater<AuthData> {
  return useAuth().update;
}

import { useMemo } from "react";
import { derived } from "../../shared/model/readonly-model.js";
import type { Client } from "../connection/client.js";
import { mirror } from "../model/mirror.js";
import { useModel } from "./use-model.js";

export type Identity = Client["identity"];

/** What the client's token says now; undefined once it has closed. */
export function useIdentity<App>(client: Client<App> | undefined): Identity | undefined {
  const identity = useMemo(() => {
    if (!client) return derived(() => undefined);
    const { session } = client;
    // A renewed token is followed by a beat.
    const welcome = mirror(session, ["state", "beat"], () => (session.closure ? undefined : session.welcome));
    return welcome.map((current) => current && client.identity);
  }, [client]);
  return useModel(identity);
}
